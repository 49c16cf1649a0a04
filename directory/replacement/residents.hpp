#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "directory/replacement/departures.hpp"
#include "directory/replacement/policy.hpp"

namespace dbdcm {

/// The keys in one cache tier, with their sizes and the policy that chooses which to evict.
class Residents {
 public:
  explicit Residents(Replacement replacement);
  Residents(Residents&&) noexcept;
  Residents& operator=(Residents&&) noexcept;
  ~Residents();

  /// Adds a resident or updates one. Its slot stays the same until it leaves.
  Slot put(const Resident& resident);
  std::optional<Slot> find(KeyHash key) const;
  /// These two do nothing for a key that is absent.
  void touch(KeyHash key);
  void erase(KeyHash key);
  /// Removes the policy's victim and returns it, unless there are no residents.
  std::optional<KeyHash> evict();

  /// From now on victims wait in a queue before they go. Call it before the first put().
  void announce_departures(std::function<Instant()> clock);
  /// Null unless announce_departures was called.
  Departures* departures();

  void for_each(const std::function<void(Slot, KeyHash)>& visit) const;
  std::uint64_t size_of(Slot slot) const;
  std::size_t size() const;
  std::uint64_t bytes() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace dbdcm
