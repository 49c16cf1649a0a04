#pragma once

#include <atomic>
#include <cstdint>
#include <mutex>
#include <utility>

#include "protocol/cache/budgets.hpp"

namespace dbdcm::store {

/// Counts the memory that stored objects really occupy, including evicted ones that a slow client
/// still reads and those that wait for the disk.
class Budget {
 public:
  explicit Budget(std::uint64_t limit) : limit_{limit} {}

  std::uint64_t limit() const { return limit_.load(std::memory_order_relaxed); }
  /// For as long as the system gives less memory than was configured.
  void set_limit(std::uint64_t limit) { limit_ = limit; }
  std::uint64_t used() const { return used_.load(std::memory_order_relaxed); }
  bool exceeded() const { return used() > limit(); }

  /// How many more bytes of large bodies may be in use by fills and clients.
  std::uint64_t room_to_pin() const {
    const std::uint64_t all = used();
    return cache::room_to_pin(
        {.limit = limit(), .small = all - std::min(all, large_.load()), .pinned = pinned_});
  }
  /// What is left of the memory beyond the limit that windows may use for their slower readers.
  std::uint64_t spare_for_trails() const {
    return cache::trail_allowance - std::min(cache::trail_allowance, trails_.load());
  }
  /// Hold this from asking for room until taking it.
  std::mutex& pinning_mutex() { return pinning_mutex_; }

 private:
  friend class Charge;
  friend class LargeCharge;

  static void change(std::atomic<std::uint64_t>& total, std::uint64_t& part, std::uint64_t to) {
    if (to != part) total.fetch_add(to - std::exchange(part, to), std::memory_order_relaxed);
  }

  std::atomic<std::uint64_t> limit_;
  std::atomic<std::uint64_t> used_ = 0;
  std::atomic<std::uint64_t> large_ = 0;
  std::atomic<std::uint64_t> pinned_ = 0;
  std::atomic<std::uint64_t> trails_ = 0;
  std::mutex pinning_mutex_;
};

/// The bytes that one object counts against a budget. They are given back on destruction.
class Charge {
 public:
  explicit Charge(Budget& budget) : budget_{budget} {}
  Charge(const Charge&) = delete;
  Charge& operator=(const Charge&) = delete;
  ~Charge() { set(0); }

  Budget& budget() const { return budget_; }
  std::uint64_t bytes() const { return bytes_; }
  void set(std::uint64_t bytes) { Budget::change(budget_.used_, bytes_, bytes); }

 private:
  Budget& budget_;
  std::uint64_t bytes_ = 0;
};

/// Tells the budget how much of a Charge is a large body, and how much that body pins.
class LargeCharge {
 public:
  explicit LargeCharge(Budget& budget) : budget_{budget} {}
  LargeCharge(const LargeCharge&) = delete;
  LargeCharge& operator=(const LargeCharge&) = delete;
  ~LargeCharge() {
    set(0, 0);
    take_spare(0);
  }

  std::uint64_t pinned() const { return pinned_; }
  void set(std::uint64_t bytes, std::uint64_t pinned) {
    Budget::change(budget_.large_, bytes_, bytes);
    Budget::change(budget_.pinned_, pinned_, pinned);
  }
  /// Holds as much as it can get of this many bytes for a trail, and returns that.
  std::uint64_t take_spare(std::uint64_t bytes) {
    Budget::change(budget_.trails_, spare_, std::min(bytes, spare_ + budget_.spare_for_trails()));
    return spare_;
  }

 private:
  Budget& budget_;
  std::uint64_t bytes_ = 0;
  std::uint64_t pinned_ = 0;
  std::uint64_t spare_ = 0;
};

}  // namespace dbdcm::store
