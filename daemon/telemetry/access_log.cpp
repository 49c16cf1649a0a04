#include "daemon/telemetry/access_log.hpp"

#include <fcntl.h>
#include <unistd.h>

#include "base/units.hpp"
#include "daemon/telemetry/log.hpp"

namespace dbdcm {
namespace {

/// For all buffers together.
constexpr std::size_t largest_backlog = 16 * mebibyte;
constexpr Duration longest_delay = 50ms;

Result<net::Descriptor> open_file(const std::string& target) {
  net::Descriptor file{
      target == "stdout" ? ::fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0)
                         : ::open(target.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0640)};
  if (file) return file;
  const std::error_code cause = net::last_error();
  return Error{fmt::format("log.access: cannot open {}: {}", target, cause.message())};
}

}  // namespace

Result<std::unique_ptr<AccessLog>> AccessLog::open(const std::string& target, LogFormat format,
                                                   std::size_t threads, Metrics& metrics) {
  auto file = open_file(target);
  if (!file) return file.error();
  return std::make_unique<AccessLog>(target, std::move(*file), format, threads, metrics);
}

AccessLog::AccessLog(std::string target, net::Descriptor file, LogFormat format,
                     std::size_t threads, Metrics& metrics)
    : target_{std::move(target)},
      file_{std::move(file)},
      format_{format},
      metrics_{metrics},
      buffers_(threads),
      writer_{[this](const std::stop_token& stop) { run(stop); }} {}

void AccessLog::add(std::size_t thread, const AccessRecord& record) {
  Buffer& buffer = buffers_[thread];
  std::unique_lock lock{buffer.mutex};
  const std::size_t backlog = buffer.lines.size();
  if (backlog * buffers_.size() > largest_backlog) return lose(1, "it is written too slowly");
  (format_ == LogFormat::json ? append_json_line : append_squid_line)(buffer.lines, record);
  if (backlog > 0) return;
  lock = std::unique_lock{mutex_};
  has_lines_ = true;
  changed_.notify_one();
}

void AccessLog::reopen() {
  const std::scoped_lock lock{mutex_};
  must_reopen_ = true;
  changed_.notify_one();
}

void AccessLog::run(const std::stop_token& stop) {
  for (bool is_last = false; !is_last;) {
    std::unique_lock lock{mutex_};
    changed_.wait(lock, stop, [this] { return has_lines_ || must_reopen_; });
    // More lines gather meanwhile, so that one write serves many requests.
    changed_.wait_for(lock, stop, longest_delay, [this] { return must_reopen_; });
    has_lines_ = false;
    const bool reopens = std::exchange(must_reopen_, false);
    is_last = stop.stop_requested();
    lock.unlock();
    write_buffers();
    if (!reopens) continue;
    if (auto file = open_file(target_)) {
      file_ = std::move(*file);
      has_complained_ = false;
    } else {
      log::warning("{}; the old file stays in use", file.error().message);
    }
  }
}

void AccessLog::write_buffers() {
  for (Buffer& buffer : buffers_) {
    std::unique_lock lock{buffer.mutex};
    const std::string lines = std::exchange(buffer.lines, {});
    buffer.lines.reserve(std::min<std::size_t>(lines.size(), mebibyte));
    lock.unlock();
    if (const auto error = net::write_fully(file_.get(), lines)) {
      lose(static_cast<std::uint64_t>(std::ranges::count(lines, '\n')), error.message());
    }
  }
}

void AccessLog::lose(std::uint64_t lines, std::string_view cause) {
  metrics_.add(Counter::lost_log_lines, lines);
  if (!has_complained_.exchange(true)) log::warning("the access log is losing lines: {}", cause);
}

}  // namespace dbdcm
