// LFU and GreedyDual: both evict the resident of least value, and the older among equals.
#include <algorithm>
#include <utility>

#include "directory/replacement/by_slot.hpp"
#include "directory/replacement/policy.hpp"

namespace dbdcm {
namespace {

/// A binary min-heap whose members can be found, changed and removed by slot.
class ValueHeap {
 public:
  double value(Slot slot) const { return heap_[places_[slot]].value; }
  Slot least() const { return heap_.front().slot; }

  void push(Slot slot, double value) {
    grow_to(places_, slot) = static_cast<Slot>(heap_.size());
    heap_.push_back({.slot = slot});
    set(slot, value);
  }

  void set(Slot slot, double value) {
    settle(places_[slot], {.value = value, .stamp = ++clock_, .slot = slot});
  }

  void remove(Slot slot) {
    const Item last = heap_.back();
    heap_.pop_back();
    if (last.slot != slot) settle(places_[slot], last);
  }

 private:
  struct Item {
    double value = 0;
    std::uint32_t stamp = 0;
    Slot slot = 0;
    bool operator<(const Item& other) const {
      return std::pair{value, stamp} < std::pair{other.value, other.stamp};
    }
  };

  void place(std::size_t at, const Item& item) {
    heap_[at] = item;
    places_[item.slot] = static_cast<Slot>(at);
  }

  void settle(std::size_t at, const Item& item) {
    for (; at > 0 && item < heap_[(at - 1) / 2]; at = (at - 1) / 2) place(at, heap_[(at - 1) / 2]);
    for (std::size_t child = (2 * at) + 1; child < heap_.size(); child = (2 * at) + 1) {
      if (child + 1 < heap_.size() && heap_[child + 1] < heap_[child]) ++child;
      if (!(heap_[child] < item)) break;
      place(std::exchange(at, child), heap_[child]);
    }
    place(at, item);
  }

  BySlot<Item> heap_;
  BySlot<Slot> places_;
  std::uint32_t clock_ = 0;
};

class Lfu final : public ReplacementPolicy {
 public:
  void insert(Slot slot, const Resident& /*resident*/) override { uses_.push(slot, 1); }
  void update(Slot slot, const Resident& /*resident*/) override { touch(slot); }
  void touch(Slot slot) override { uses_.set(slot, uses_.value(slot) + 1); }
  void erase(Slot slot) override { uses_.remove(slot); }

  Slot evict() override {
    const Slot victim = uses_.least();
    erase(victim);
    return victim;
  }

 private:
  ValueHeap uses_;
};

/// GreedyDual-Size. A use resets a resident's credit to its cost divided by its size, and an
/// eviction subtracts the victim's credit from every resident. Raising a common floor has the same
/// effect without visiting them.
class GreedyDual final : public ReplacementPolicy {
 public:
  void insert(Slot slot, const Resident& resident) override {
    values_.push(slot, floor_);
    update(slot, resident);
  }

  void update(Slot slot, const Resident& resident) override {
    grow_to(credits_, slot) =
        resident.cost / static_cast<float>(std::max<std::uint64_t>(1, resident.size));
    touch(slot);
  }

  void touch(Slot slot) override { values_.set(slot, floor_ + credits_[slot]); }
  void erase(Slot slot) override { values_.remove(slot); }

  Slot evict() override {
    const Slot victim = values_.least();
    floor_ = values_.value(victim);
    erase(victim);
    return victim;
  }

 private:
  ValueHeap values_;
  BySlot<float> credits_;
  double floor_ = 0;
};

}  // namespace

std::unique_ptr<ReplacementPolicy> make_lfu() {
  return std::make_unique<Lfu>();
}
std::unique_ptr<ReplacementPolicy> make_greedy_dual() {
  return std::make_unique<GreedyDual>();
}

}  // namespace dbdcm
