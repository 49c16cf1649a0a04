#pragma once

#include <cstdint>
#include <memory>

#include "base/names.hpp"
#include "directory/hash.hpp"

namespace dbdcm {

enum class Replacement : std::uint8_t { lru, lfu, greedy_dual, s3_fifo };
inline constexpr auto replacement_names =
    names<Replacement>("lru", "lfu", "greedy-dual", "s3-fifo");

/// A small number that stands for one resident, so that a policy needs no hash table of its own.
using Slot = std::uint32_t;

struct Resident {
  KeyHash key = 0;
  std::uint64_t size = 0;
  /// What fetching it again would cost, in any unit that all residents share.
  float cost = 1;
};

/// Decides what leaves a full cache. It names victims; it holds and deletes nothing.
class ReplacementPolicy {
 public:
  virtual ~ReplacementPolicy() = default;

  virtual void insert(Slot slot, const Resident& resident) = 0;
  /// The resident has a new size or cost, and keeps its history.
  virtual void update(Slot slot, const Resident& resident) = 0;
  virtual void touch(Slot slot) = 0;
  virtual void erase(Slot slot) = 0;
  /// Chooses a victim and forgets it. There must be a resident.
  virtual Slot evict() = 0;
};

std::unique_ptr<ReplacementPolicy> make_lru();
std::unique_ptr<ReplacementPolicy> make_lfu();
std::unique_ptr<ReplacementPolicy> make_greedy_dual();
std::unique_ptr<ReplacementPolicy> make_s3_fifo();

}  // namespace dbdcm
