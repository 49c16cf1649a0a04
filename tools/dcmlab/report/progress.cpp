#include "tools/dcmlab/report/progress.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "net/descriptor.hpp"

namespace dbdcm::lab {
namespace {

void write_error_stream(std::string_view text) {
  std::ignore = net::write_fully(STDERR_FILENO, text);
}

std::size_t terminal_width() {
  winsize size{};
  return ::ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

}  // namespace

Progress::Progress(std::size_t stages, bool quiet, Duration silence)
    : stages_{stages},
      quiet_{quiet},
      on_terminal_{!quiet && ::isatty(STDERR_FILENO) == 1},
      silent_until_{started_ + silence} {}

Progress::~Progress() {
  if (on_terminal_) write_error_stream("\r\033[K");
}

void Progress::begin_stage(std::string name) {
  name_ = fmt::format("{}/{} {}", ++stage_, stages_, std::move(name));
  is_stage_told_ = false;
  next_drawing_ = {};
  show(0);
}

void Progress::show(double share) {
  if (quiet_ || is_stage_told_) return;
  const Instant now = Instant::clock::now();
  if (now < std::max(next_drawing_, silent_until_)) return;
  if (!on_terminal_) {
    is_stage_told_ = true;
    return write_error_stream(name_ + '\n');
  }
  next_drawing_ = now + 100ms;
  constexpr std::size_t bar_width = 20;
  const double done = (static_cast<double>(stage_) - 1 + std::clamp(share, 0.0, 1.0)) /
                      static_cast<double>(stages_);
  const std::string bar(static_cast<std::size_t>(done * bar_width), '#');
  const std::string line = fmt::format("[{:.<{}}] {:3.0f}% {:3}s  {}", bar, bar_width, done * 100,
                                       std::chrono::floor<Seconds>(now - started_).count(), name_);
  // A line that wraps could not be drawn over.
  write_error_stream(fmt::format("\r{}\033[K\r", line.substr(0, terminal_width() - 1)));
}

}  // namespace dbdcm::lab
