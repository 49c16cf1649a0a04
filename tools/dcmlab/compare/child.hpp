#pragma once

#include <csignal>
#include <optional>
#include <string>
#include <vector>

#include <sys/types.h>

#include "base/time.hpp"
#include "net/descriptor.hpp"

namespace dbdcm::lab {

/// Where a child finds its `Launch::file`.
inline constexpr const char* inherited_file = "/dev/fd/3";
/// Where it finds its `Launch::held`.
inline constexpr const char* held_file = "/dev/fd/4";

struct Launch {
  /// The program's path comes first.
  std::vector<std::string> command;
  /// The content of a file for the child. Like the child's output it is kept in memory, so nothing
  /// is left on disk.
  std::string file;
  /// Whether to drop root before exec. A program that changed its own user would no longer be
  /// killed when its parent dies.
  bool unprivileged = false;
  /// A descriptor that the child holds open for as long as it lives.
  int held = -1;
  /// If it is not empty, the output goes to this file, and stays there.
  std::string log;
};

/// A process that is killed when this object is destroyed, or when the thread that started it ends.
/// The terminal's signals do not reach it.
class Child {
 public:
  explicit Child(const Launch& launch);
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;
  ~Child();

  void kill(int signal = SIGKILL) const;
  /// How it ended, with the last of its output. Empty while it runs.
  std::optional<std::string> end();
  /// Waits for the process to exit, and returns whether its status is 0.
  bool succeeds();
  std::string output() const;
  /// The user and system CPU time of all its threads.
  std::optional<Duration> cpu_time() const;

 private:
  net::Descriptor output_;
  pid_t pid_ = -1;
  std::optional<int> status_;
};

/// Removes the files and folders whose paths start with `prefix`, once this object and every child
/// that holds its descriptor have gone. A process of its own does that, so it happens after SIGKILL
/// too.
class Cleaner {
 public:
  explicit Cleaner(const std::string& prefix);
  Cleaner(const Cleaner&) = delete;
  Cleaner& operator=(const Cleaner&) = delete;
  ~Cleaner();

  int descriptor() const { return pipe_.get(); }

 private:
  net::Descriptor pipe_;
  pid_t pid_ = -1;
};

}  // namespace dbdcm::lab
