#include "tools/icpctl/setup/program_output.hpp"

#include <algorithm>
#include <array>
#include <csignal>
#include <optional>

#include <fcntl.h>
#include <fmt/format.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/scope_exit.hpp"
#include "base/units.hpp"
#include "net/clock.hpp"
#include "net/descriptor.hpp"

namespace dbdcm::icpctl {
namespace {

constexpr Duration longest_run = 30s;
constexpr std::size_t largest_output = 4 * mebibyte;

Result<pid_t> spawn(std::vector<std::string>& command, int output, Complaints complaints) {
  posix_spawn_file_actions_t files{};
  ::posix_spawn_file_actions_init(&files);
  const ScopeExit destroy{[&] { ::posix_spawn_file_actions_destroy(&files); }};
  ::posix_spawn_file_actions_adddup2(&files, output, STDOUT_FILENO);
  ::posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  if (complaints == Complaints::hidden)
    ::posix_spawn_file_actions_addopen(&files, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
  std::vector<char*> words(command.size() + 1);
  std::ranges::transform(command, words.begin(), [](std::string& word) { return word.data(); });
  pid_t child = 0;
  const int error = ::posix_spawnp(&child, words.front(), &files, nullptr, words.data(), environ);
  if (error == 0) return child;
  return Error{
      fmt::format("cannot run {}: {}", command.front(), std::generic_category().message(error))};
}

/// Absent if a limit is reached first.
std::optional<std::string> read_to_end(int fd) {
  const Instant deadline = net::now() + longest_run;
  std::string text;
  std::array<char, 16 * kibibyte> block{};
  while (text.size() <= largest_output && net::now() < deadline) {
    pollfd wanted{.fd = fd, .events = POLLIN};
    if (::poll(&wanted, 1, 1000) <= 0) continue;
    const ssize_t size = ::read(fd, block.data(), block.size());
    if (size == 0) return text;
    if (size > 0) text.append(block.data(), static_cast<std::size_t>(size));
  }
  return std::nullopt;
}

}  // namespace

Result<std::string> output_of(std::vector<std::string> command, Complaints complaints) {
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0)
    return Error{"cannot make a pipe: " + net::last_error().message()};
  const net::Descriptor reading{ends[0]};
  const auto child = spawn(command, net::Descriptor{ends[1]}.get(), complaints);
  if (!child) return child.error();
  std::optional<std::string> text = read_to_end(reading.get());
  if (!text) ::kill(*child, SIGKILL);
  int status = 0;
  ::waitpid(*child, &status, 0);
  if (!text) return Error{command.front() + " took too long, or wrote too much"};
  if (status != 0) return Error{command.front() + " has failed"};
  return std::move(*text);
}

}  // namespace dbdcm::icpctl
