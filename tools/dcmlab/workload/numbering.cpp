#include "tools/dcmlab/workload/numbering.hpp"

#include <utility>

namespace dbdcm::lab {

Numbering::Slot& Numbering::slot_for(std::uint64_t hash) {
  for (std::size_t place = hash;; ++place) {
    Slot& slot = slots_[place & (slots_.size() - 1)];
    if (slot.number == vacant || slot.hash == hash) return slot;
  }
}

std::uint32_t Numbering::number_of(std::uint64_t hash) {
  if (size_ > slots_.size() / 8 * 5) {
    for (const Slot& old : std::exchange(slots_, std::vector<Slot>(2 * slots_.size()))) {
      if (old.number != vacant) slot_for(old.hash) = old;
    }
  }
  Slot& slot = slot_for(hash);
  if (slot.number == vacant) slot = {.hash = hash, .number = size_++};
  return slot.number;
}

}  // namespace dbdcm::lab
