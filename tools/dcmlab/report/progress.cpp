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

Progress::Progress(std::size_t stages, bool quiet)
    : stages_{stages}, quiet_{quiet}, on_terminal_{!quiet && ::isatty(STDERR_FILENO) == 1} {}

Progress::~Progress() {
  if (on_terminal_) write_error_stream("\r\033[K");
}

void Progress::begin_stage(std::string name) {
  name_ = fmt::format("{}/{} {}", ++stage_, stages_, std::move(name));
  if (!quiet_ && !on_terminal_) write_error_stream(name_ + '\n');
  next_drawing_ = {};
  show(0);
}

void Progress::show(double share) {
  if (!on_terminal_) return;
  const Instant now = Instant::clock::now();
  if (now < next_drawing_) return;
  next_drawing_ = now + 100ms;
  constexpr std::size_t bar_width = 20;
  const double done = (static_cast<double>(stage_) - 1 + std::clamp(share, 0.0, 1.0)) /
                      static_cast<double>(stages_);
  const std::string bar(static_cast<std::size_t>(done * bar_width), '#');
  const std::string line = fmt::format("[{:.<{}}] {:3.0f}% {:3}s  {}", bar, bar_width, done * 100,
                                       std::chrono::floor<Seconds>(now - started_).count(), name_);
  // A line that wraps could not be drawn over.
  write_error_stream(fmt::format("\r{}\033[K", line.substr(0, terminal_width() - 1)));
}

}  // namespace dbdcm::lab
