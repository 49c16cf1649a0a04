#pragma once

#include <csignal>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "base/time.hpp"

namespace dbdcm::scenario {

namespace fs = std::filesystem;

/// Generous, since it is spent only when a test fails.
inline constexpr Duration patience = 20s;

/// Whether the condition comes true in time.
bool eventually(const std::function<bool()>& condition, Duration limit = patience,
                Duration interval = 2ms);

std::string read_file(const fs::path& file);
void write_file(const fs::path& file, std::string_view text);
std::size_t occurrences(std::string_view text, std::string_view part);

/// A folder that is deleted when the test program ends.
const fs::path& scratch();
/// From this build, or from the folder in $DBDCM_BIN_DIR, such as a build with a sanitizer.
std::string program(std::string_view name);

/// A child that writes to a log file, and cannot outlive the test.
class Process {
 public:
  Process(const std::vector<std::string>& command, const fs::path& log);
  /// For a child that another process has started.
  explicit Process(int pid) : pid_{pid} {}
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  void signal(int number) const;
  /// Returns once every thread has stopped. After SIGSTOP alone, some may still answer a request.
  void freeze() const;
  void thaw() const { signal(SIGCONT); }
  bool is_running();
  /// The exit status, or 128 and the signal. It is killed if it takes too long.
  int wait(Duration limit = patience);
  int pid() const { return pid_; }

 private:
  int pid_ = -1;
  std::optional<int> status_;
};

struct Outcome {
  int status = 0;
  /// Standard output and standard error.
  std::string output;
};
Outcome run(const std::vector<std::string>& command, Duration limit = patience);
Outcome shell(const std::string& script, Duration limit = patience);
/// Runs a script, and throws with its output if it fails.
void must(const std::string& script);

}  // namespace dbdcm::scenario
