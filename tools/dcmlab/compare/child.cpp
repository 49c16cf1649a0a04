#include "tools/dcmlab/compare/child.hpp"

#include <algorithm>
#include <array>
#include <csignal>
#include <ctime>

#include <fcntl.h>
#include <fmt/format.h>
#include <grp.h>
#include <pwd.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/text.hpp"

namespace dbdcm::lab {
namespace {

void require(bool holds) {
  if (!holds) throw std::system_error{net::last_error(), "cannot start a process"};
}

net::Descriptor memory_file(std::string_view text) {
  net::Descriptor file{::memfd_create("dcmlab", MFD_CLOEXEC)};
  require(file && !net::write_fully(file.get(), text));
  return file;
}

net::Descriptor output_file(const std::string& path) {
  if (path.empty()) return memory_file("");
  net::Descriptor file{::open(path.c_str(), O_RDWR | O_CREAT | O_TRUNC | O_CLOEXEC, 0666)};
  if (!file) throw std::system_error{net::last_error(), "cannot write " + path};
  return file;
}

/// Descriptors 0 to 4 of a new process. One that is negative becomes /dev/null.
using Descriptors = std::array<int, 5>;

/// Between fork and exec only system calls are safe, since other threads may have held locks.
void install(Descriptors descriptors) {
  for (int& fd : descriptors) {
    fd = ::fcntl(fd < 0 ? ::open("/dev/null", O_RDWR | O_CLOEXEC) : fd, F_DUPFD_CLOEXEC, 10);
  }
  for (std::size_t i = 0; i < descriptors.size(); ++i) ::dup2(descriptors[i], static_cast<int>(i));
}

[[noreturn]] void exit_with_error(std::string_view cause) {
  std::ignore = ::write(STDERR_FILENO, cause.data(), cause.size());
  ::_exit(127);
}

pid_t spawn(const Launch& launch, const Descriptors& descriptors, bool dies_with_parent) {
  std::vector<char*> words(launch.command.size() + 1);
  std::ranges::transform(launch.command, words.begin(),
                         [](const std::string& word) { return const_cast<char*>(word.c_str()); });
  const passwd* user = nullptr;
  if (launch.unprivileged && ::geteuid() == 0) {
    user = ::getpwnam("proxy");
    if (!user) user = ::getpwnam("nobody");
  }
  const pid_t parent = ::getpid();
  const pid_t pid = ::fork();
  require(pid >= 0);
  if (pid > 0) return pid;
  ::setpgid(0, 0);
  install(descriptors);
  if (user && (::setgroups(0, nullptr) != 0 || ::setgid(user->pw_gid) != 0 ||
               ::setuid(user->pw_uid) != 0 || ::chdir("/") != 0)) {
    exit_with_error("cannot give up root");
  }
  if (dies_with_parent && (::prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || ::getppid() != parent)) {
    exit_with_error("cannot tie it to dcmlab");
  }
  ::execv(words.front(), words.data());
  exit_with_error("the program cannot be run");
}

void reap(pid_t pid) {
  while (::waitpid(pid, nullptr, 0) < 0 && errno == EINTR) {
  }
}

}  // namespace

Child::Child(const Launch& launch) : output_{output_file(launch.log)} {
  const net::Descriptor file = memory_file(launch.file);
  pid_ = spawn(launch, {-1, output_.get(), output_.get(), file.get(), launch.held}, true);
}

Child::~Child() {
  kill();
  if (!status_) reap(pid_);
}

void Child::kill(int signal) const {
  if (!status_) ::kill(pid_, signal);
}

bool Child::succeeds() {
  if (int status = 0; !status_ && ::waitpid(pid_, &status, 0) == pid_) status_ = status;
  return status_ == 0;
}

std::optional<std::string> Child::end() {
  if (int status = 0; !status_ && ::waitpid(pid_, &status, WNOHANG) == pid_) status_ = status;
  if (!status_) return std::nullopt;
  std::string text = WIFEXITED(*status_) ? fmt::format("with status {}", WEXITSTATUS(*status_))
                                         : fmt::format("by signal {}", WTERMSIG(*status_));
  const std::string all = output();
  const auto lines = split_list(all, '\n');
  // Squid prints statistics after a fatal error, so the cause is not in its last lines.
  const auto fatal = std::ranges::find_if(
      lines, [](std::string_view line) { return line.find("FATAL") != std::string_view::npos; });
  if (!lines.empty()) text += fmt::format(": {}", fatal != lines.end() ? *fatal : lines.back());
  return text;
}

std::string Child::output() const {
  constexpr off_t kept = 4096;
  std::string text(kept, '\0');
  const off_t from = std::max<off_t>(0, ::lseek(output_.get(), 0, SEEK_END) - kept);
  text.resize(static_cast<std::size_t>(
      std::max<ssize_t>(0, ::pread(output_.get(), text.data(), kept, from))));
  return text;
}

std::optional<Duration> Child::cpu_time() const {
  clockid_t clock{};
  timespec time{};
  if (status_ || ::clock_getcpuclockid(pid_, &clock) != 0 || ::clock_gettime(clock, &time) != 0) {
    return std::nullopt;
  }
  return Seconds{time.tv_sec} + std::chrono::nanoseconds{time.tv_nsec};
}

Cleaner::Cleaner(const std::string& prefix) {
  std::array<int, 2> ends{};
  require(::pipe2(ends.data(), O_CLOEXEC) == 0);
  const net::Descriptor reader{ends[0]};
  pipe_ = net::Descriptor{ends[1]};
  const Launch launch{.command = {"/bin/sh", "-c",
                                  R"(trap '' INT TERM HUP; read -r _; exec /bin/rm -rf "$0"*)",
                                  prefix}};
  pid_ = spawn(launch, {reader.get(), -1, -1, -1, -1}, false);
}

Cleaner::~Cleaner() {
  pipe_ = {};
  reap(pid_);
}

}  // namespace dbdcm::lab
