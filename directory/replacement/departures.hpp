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

/// The eviction queue of Hierarchical GreedyDual. Victims are chosen a little early and wait here,
/// so that a neighbour has time to fetch one before it is deleted.
class Departures {
 public:
  /// The queue holds a sixteenth of the tier's bytes.
  static constexpr std::uint64_t share = 16;

  explicit Departures(std::function<Instant()> clock) : clock_{std::move(clock)} {}

  void on_insert(Slot slot, KeyHash key);
  void on_use(Slot slot);
  /// Notes that the key is about to arrive from a neighbour, where it had gone unused for `idle`.
  void expect_loan(KeyHash key, Millis idle);

  void enqueue(Slot slot, KeyHash key, std::uint64_t size);
  bool is_queued(Slot slot) const { return marks_[slot].queued_size.has_value(); }
  void unqueue(Slot slot);
  /// The victim that will be evicted next.
  std::optional<Slot> front();
  /// How long the next victim has gone unused. Absent until the tier has had to evict something.
  std::optional<Millis> victim_idle() {
    const auto slot = front();
    return slot ? std::optional{idle(*slot)} : std::nullopt;
  }
  std::uint64_t queued_bytes() const { return queued_bytes_; }
  std::size_t queued() const { return queued_; }

  /// Returns the victims that joined the queue since the last call. A loan that nobody has used
  /// since it arrived is left out, so that no object is passed from node to node for ever.
  std::vector<Departure> take_news() { return std::exchange(news_, {}); }

 private:
  struct Mark {
    Instant last_use;
    std::optional<std::uint64_t> queued_size;
    /// Distinguishes the slot's current entry in the queue from any outdated ones.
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
