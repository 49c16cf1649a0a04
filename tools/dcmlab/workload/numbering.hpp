#pragma once

#include <cstdint>
#include <vector>

namespace dbdcm::lab {

/// Numbers hashes from 0, in the order of their first appearance. Unlike a standard map it can
/// prefetch a slot, so that cache misses overlap when there are millions.
class Numbering {
 public:
  void expect(std::uint64_t hash) const { __builtin_prefetch(&slots_[hash & (slots_.size() - 1)]); }
  /// There must be fewer than UINT32_MAX so far.
  std::uint32_t number_of(std::uint64_t hash);
  std::uint32_t size() const { return size_; }

 private:
  static constexpr std::uint32_t vacant = UINT32_MAX;
  struct Slot {
    std::uint64_t hash = 0;
    std::uint32_t number = vacant;
  };

  Slot& slot_for(std::uint64_t hash);

  std::vector<Slot> slots_ = std::vector<Slot>(1024);
  std::uint32_t size_ = 0;
};

}  // namespace dbdcm::lab
