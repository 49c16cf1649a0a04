#include "daemon/telemetry/access_log.hpp"

#include <fcntl.h>
#include <unistd.h>

#include "base/units.hpp"
#include "daemon/io/clock.hpp"
#include "daemon/telemetry/log.hpp"

namespace dbdcm {
namespace {

constexpr std::size_t block_size = 64 * kibibyte;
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
                                                   Metrics& metrics) {
  auto file = open_file(target);
  if (!file) return file.error();
  return std::make_unique<AccessLog>(target, std::move(*file), format, metrics);
}

void AccessLog::write(std::string lines) {
  if (backlog_ > largest_backlog) return lose(lines, "it is written too slowly");
  backlog_ += lines.size();
  writer_.post([this, lines = std::move(lines)] {
    if (const auto error = net::write_fully(file_.get(), lines)) lose(lines, error.message());
    backlog_ -= lines.size();
  });
}

void AccessLog::reopen() {
  writer_.post([this] {
    auto file = open_file(target_);
    if (!file) return log::warning("{}; the old file stays in use", file.error().message);
    file_ = std::move(*file);
    complained_ = false;
  });
}

void AccessLog::lose(std::string_view lines, std::string_view cause) {
  metrics_.add(Counter::lost_log_lines,
               static_cast<std::uint64_t>(std::ranges::count(lines, '\n')));
  if (!complained_.exchange(true)) log::warning("the access log is losing lines: {}", cause);
}

void AccessLogBuffer::add(const AccessRecord& record) {
  if (lines_.empty()) timer_.fire_by(io::now() + longest_delay);
  (log_.format() == LogFormat::json ? append_json_line : append_squid_line)(lines_, record);
  if (lines_.size() >= block_size) flush();
}

void AccessLogBuffer::flush() {
  // The log gets a copy of the right size, and this buffer keeps its room.
  if (!lines_.empty()) log_.write(lines_);
  lines_.clear();
}

}  // namespace dbdcm
