#include "support/process.hpp"

#include <algorithm>
#include <atomic>
#include <fstream>
#include <sstream>
#include <thread>

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/check.hpp"
#include "net/descriptor.hpp"

namespace dbdcm::scenario {

bool eventually(const std::function<bool()>& condition, Duration limit, Duration interval) {
  const Instant deadline = Instant::clock::now() + limit;
  while (!condition()) {
    if (Instant::clock::now() > deadline) return false;
    std::this_thread::sleep_for(interval);
  }
  return true;
}

std::string read_file(const fs::path& file) {
  std::ostringstream text;
  text << std::ifstream{file, std::ios::binary}.rdbuf();
  return text.str();
}

void write_file(const fs::path& file, std::string_view text) {
  fs::create_directories(file.parent_path());
  std::ofstream{file, std::ios::binary} << text;
}

std::size_t occurrences(std::string_view text, std::string_view part) {
  std::size_t count = 0;
  for (auto at = text.find(part); at != std::string_view::npos; at = text.find(part, at + 1)) {
    ++count;
  }
  return count;
}

const fs::path& scratch() {
  static const struct Folder {
    Folder() {
      std::string pattern = fs::temp_directory_path() / "dbdcm-test-XXXXXX";
      check(::mkdtemp(pattern.data()) != nullptr, "a scratch folder");
      path = pattern;
      // Squid and apt give up root, and must still get in.
      fs::permissions(path, fs::perms::others_exec | fs::perms::group_exec, fs::perm_options::add);
    }
    ~Folder() {
      std::error_code ignored;
      fs::remove_all(path, ignored);
    }
    fs::path path;
  } folder;
  return folder.path;
}

std::string program(std::string_view name) {
  const char* other_build = std::getenv("DBDCM_BIN_DIR");
  // The other build may have only the daemon.
  const bool is_there =
      other_build && (name == "dbdcmd" || fs::exists(fs::path{other_build} / name));
  return fs::path{is_there ? other_build : DBDCM_BIN_DIR} / name;
}

Process::Process(const std::vector<std::string>& command, const fs::path& log) {
  std::vector<char*> arguments(command.size() + 1);
  std::ranges::transform(command, arguments.begin(),
                         [](const std::string& word) { return const_cast<char*>(word.c_str()); });
  const net::Descriptor output{::open(log.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644)};
  const net::Descriptor input{::open("/dev/null", O_RDONLY | O_CLOEXEC)};
  pid_ = ::fork();
  check(pid_ >= 0, "a new process");
  if (pid_ > 0) return;
  ::prctl(PR_SET_PDEATHSIG, SIGKILL);
  ::dup2(input.get(), STDIN_FILENO);
  ::dup2(output.get(), STDOUT_FILENO);
  ::dup2(output.get(), STDERR_FILENO);
  ::close_range(3, ~0U, 0);
  ::execvp(arguments.front(), arguments.data());
  ::_exit(127);
}

Process::~Process() {
  thaw();
  signal(SIGTERM);
  wait();
}

void Process::signal(int number) const {
  if (!status_) ::kill(pid_, number);
}

void Process::freeze() const {
  signal(SIGSTOP);
  siginfo_t event{};
  check(::waitid(P_PID, static_cast<id_t>(pid_), &event, WSTOPPED | WEXITED | WNOWAIT) == 0 &&
            event.si_code == CLD_STOPPED,
        "a child that has stopped");
}

bool Process::is_running() {
  int raw = 0;
  if (!status_ && ::waitpid(pid_, &raw, WNOHANG) == pid_) {
    status_ = WIFEXITED(raw) ? WEXITSTATUS(raw) : 128 + WTERMSIG(raw);
  }
  return !status_;
}

int Process::wait(Duration limit) {
  const auto ended = [this] { return !is_running(); };
  if (!eventually(ended, limit)) signal(SIGKILL);
  eventually(ended);
  return status_.value_or(-1);
}

Outcome run(const std::vector<std::string>& command, Duration limit) {
  static std::atomic<unsigned> runs = 0;
  const fs::path log = scratch() / fmt::format("run-{}.out", runs++);
  const int status = Process{command, log}.wait(limit);
  return {status, read_file(log)};
}

Outcome shell(const std::string& script, Duration limit) {
  return run({"bash", "-ec", "PATH=$PATH:/usr/sbin:/sbin; unset no_proxy NO_PROXY; " + script},
             limit);
}

void must(const std::string& script) {
  const Outcome outcome = shell(script);
  if (outcome.status != 0) throw std::runtime_error{script + ": " + outcome.output};
}

}  // namespace dbdcm::scenario
