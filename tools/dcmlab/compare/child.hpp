#pragma once

#include <optional>
#include <string>
#include <vector>

#include <sys/types.h>

#include "base/time.hpp"
#include "net/descriptor.hpp"

namespace dbdcm::lab {

/// Where a child finds its `Launch::file`.
inline constexpr const char* handed_file = "/dev/fd/3";

struct Launch {
  /// The program's path comes first.
  std::vector<std::string> command;
  /// It is kept in memory, as the child's output is, so nothing is left on a disk.
  std::string file;
  /// Whether to give up root. A program that does so itself would no longer die with its parent.
  bool unprivileged = false;
  /// A descriptor that the child holds open for as long as it lives.
  int held = -1;
};

/// A process that is killed when this object goes, or the thread that made it. The terminal's
/// signals do not reach it.
class Child {
 public:
  explicit Child(const Launch& launch);
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;
  ~Child();

  void kill() const;
  /// How it ended, with the last of its output. Empty while it runs.
  std::optional<std::string> end();
  /// Waits for its end.
  bool succeeds();
  std::string output() const;
  /// Of all its threads, in the kernel too.
  std::optional<Duration> cpu_time() const;

 private:
  net::Descriptor output_;
  pid_t pid_ = -1;
  std::optional<int> status_;
};

/// Removes the shared memory whose names start with `prefix`, once this object and every child that
/// holds its descriptor have gone. A process of its own does that, so it happens after SIGKILL too.
class Sweeper {
 public:
  explicit Sweeper(const std::string& prefix);
  Sweeper(const Sweeper&) = delete;
  Sweeper& operator=(const Sweeper&) = delete;
  ~Sweeper();

  int descriptor() const { return pipe_.get(); }

 private:
  net::Descriptor pipe_;
  pid_t pid_ = -1;
};

}  // namespace dbdcm::lab
