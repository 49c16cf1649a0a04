#pragma once

#include <deque>
#include <functional>
#include <optional>
#include <unordered_map>
#include <utility>
#include <vector>

#include "base/time.hpp"
#include "directory/replacement/by_slot.hpp"

namespace dbdcm {

/// A resident that will soon be evicted, and how long it has gone unused.
struct Departure {
  KeyHash key = 0;
  Millis idle{0};
};

/// What Hierarchical GreedyDual needs of a tier. Its victims are chosen a little ahead of need and
/// wait in a queue, so that a neighbour can fetch one before it goes.
class Departures {
 public:
  /// The queue takes one part in this many of the tier's bytes.
  static constexpr std::uint64_t share = 16;

  explicit Departures(std::function<Instant()> clock) : clock_{std::move(clock)} {}

  void on_insert(Slot slot, KeyHash key);
  void on_use(Slot slot);
  /// The key is about to arrive from a neighbour, with its age since the last use there.
  void expect_loan(KeyHash key, Millis idle);

  void enqueue(Slot slot, KeyHash key, std::uint64_t size);
  bool is_queued(Slot slot) const { return marks_[slot].queued_size.has_value(); }
  void unqueue(Slot slot);
  /// The next to go.
  std::optional<Slot> front();
  /// Absent until something has had to go.
  std::optional<Millis> victim_idle() {
    const auto slot = front();
    return slot ? std::optional{idle(*slot)} : std::nullopt;
  }
  std::uint64_t queued_bytes() const { return queued_bytes_; }
  std::size_t queued() const { return queued_; }

  /// Those that joined the queue since the last call. A loan that nobody has used since it came is
  /// not among them, so nothing is passed round for ever.
  std::vector<Departure> take_news() { return std::exchange(news_, {}); }

 private:
  struct Mark {
    Instant last_use;
    std::optional<std::uint64_t> queued_size;
    /// Tells its entry in the queue from one that it has left behind.
    std::uint32_t ticket = 0;
    bool is_unused_loan = false;
  };

  Millis idle(Slot slot) const {
    return std::chrono::floor<Millis>(clock_() - marks_[slot].last_use);
  }

  std::function<Instant()> clock_;
  BySlot<Mark> marks_;
  std::deque<std::pair<Slot, std::uint32_t>> queue_;
  std::unordered_map<KeyHash, Instant> expected_;
  std::vector<Departure> news_;
  std::uint64_t queued_bytes_ = 0;
  std::size_t queued_ = 0;
  std::uint32_t tickets_ = 0;
};

}  // namespace dbdcm
