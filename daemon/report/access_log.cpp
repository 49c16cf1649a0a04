#include "daemon/report/access_log.hpp"

#include <fcntl.h>
#include <fmt/compile.h>
#include <unistd.h>

#include "base/text.hpp"
#include "base/units.hpp"
#include "daemon/io/clock.hpp"
#include "daemon/report/log.hpp"

namespace dbdcm {
namespace {

constexpr std::size_t block_size = 64 * kibibyte;
constexpr std::size_t largest_backlog = 16 * mebibyte;
constexpr Duration longest_delay = 50ms;

std::string word(std::string_view text) {
  return text.empty() ? "-" : percent_escape(text);
}

}  // namespace

void append_squid_line(std::string& out, const AccessRecord& record) {
  const auto millis = record.finished.time_since_epoch().count();
  const std::size_t query = record.url.find('?');
  const std::string_view url =
      record.url.substr(0, query == std::string_view::npos ? query : query + 1);
  fmt::format_to(std::back_inserter(out),
                 FMT_COMPILE("{}.{:03} {:6} {} {}{}/{:03} {} {} {} - {}{}/{} {}\n"), millis / 1000,
                 millis % 1000, record.took.count(), record.client.text(), record.result,
                 record.aborted ? "_ABORTED" : "", record.status, record.bytes, word(record.method),
                 word(url), record.timed_out ? "TIMEOUT_" : "", record.hierarchy,
                 record.next_hop ? record.next_hop->text() : "-",
                 word(trim(split_once(record.content_type, ';').before)));
}

Result<std::unique_ptr<AccessLog>> AccessLog::open(const std::string& target, Metrics& metrics) {
  net::Descriptor file{
      target == "stdout" ? ::dup(STDOUT_FILENO)
                         : ::open(target.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0640)};
  if (!file) {
    const std::error_code cause = net::last_error();
    return Error{fmt::format("log.access: cannot open {}: {}", target, cause.message())};
  }
  return std::make_unique<AccessLog>(std::move(file), metrics);
}

void AccessLog::write(std::string lines) {
  if (backlog_ > largest_backlog) return lose(lines, "it is written too slowly");
  backlog_ += lines.size();
  writer_.post([this, lines = std::move(lines)] {
    if (const auto error = net::write_fully(file_.get(), lines)) lose(lines, error.message());
    backlog_ -= lines.size();
  });
}

void AccessLog::lose(std::string_view lines, std::string_view cause) {
  metrics_.add(Counter::lost_log_lines,
               static_cast<std::uint64_t>(std::ranges::count(lines, '\n')));
  if (!complained_.exchange(true)) log::warning("the access log is losing lines: {}", cause);
}

void AccessLogBuffer::add(const AccessRecord& record) {
  if (lines_.empty()) timer_.fire_by(io::now() + longest_delay);
  append_squid_line(lines_, record);
  if (lines_.size() >= block_size) flush();
}

void AccessLogBuffer::flush() {
  if (!lines_.empty()) log_.write(std::exchange(lines_, {}));
}

}  // namespace dbdcm
