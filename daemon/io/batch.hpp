#pragma once

#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include <sys/types.h>

namespace dbdcm::io {

/// One read or write on a socket, which never waits.
class Transfer {
 public:
  int fd = -1;
  /// A read has `into`, and a write has `from`.
  std::span<char> into;
  std::span<std::string_view> from;
  /// The kernel may hold the bytes back for what follows.
  bool more = false;
  /// A read leaves the bytes for the next one.
  bool peeks = false;
  /// A number of bytes, or a negated errno.
  ssize_t outcome = 0;

  /// Makes the system call now.
  void perform();
  virtual void on_performed() = 0;

 protected:
  ~Transfer() = default;
};

/// Makes the transfers of one turn of a busy loop in one system call, through io_uring. All are
/// over when that call returns, so the kernel never holds a buffer of ours. Where io_uring is
/// missing or barred, as in many containers, it makes them one by one.
class Batch {
 public:
  Batch();
  ~Batch();

  void add(Transfer& transfer) { waiting_.push_back(&transfer); }
  void cancel(const Transfer& transfer);
  /// Performs what is waiting, and then what that gives rise to.
  void run();

 private:
  class Ring;

  std::vector<Transfer*> waiting_;
  std::vector<Transfer*> running_;
  /// Made when it is first of use.
  std::unique_ptr<Ring> ring_;
};

}  // namespace dbdcm::io
