#pragma once

#include <atomic>
#include <cstdint>
#include <utility>

namespace dbdcm::store {

/// Counts the memory that stored objects really occupy, including evicted ones that a slow client
/// still reads and those that wait for the disk.
class Budget {
 public:
  explicit Budget(std::uint64_t limit) : limit_{limit} {}

  std::uint64_t limit() const { return limit_; }
  std::uint64_t used() const { return used_.load(std::memory_order_relaxed); }
  bool exceeded() const { return used() > limit_; }

 private:
  friend class Charge;

  std::uint64_t limit_;
  std::atomic<std::uint64_t> used_ = 0;
};

/// The bytes that one object counts against a budget. They are given back on destruction.
class Charge {
 public:
  explicit Charge(Budget& budget) : budget_{budget} {}
  Charge(const Charge&) = delete;
  Charge& operator=(const Charge&) = delete;
  ~Charge() { set(0); }

  std::uint64_t bytes() const { return bytes_; }
  void set(std::uint64_t bytes) {
    if (bytes == bytes_) return;
    budget_.used_.fetch_add(bytes - std::exchange(bytes_, bytes), std::memory_order_relaxed);
  }

 private:
  Budget& budget_;
  std::uint64_t bytes_ = 0;
};

}  // namespace dbdcm::store
