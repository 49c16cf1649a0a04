#include "directory/replacement/policy.hpp"
#include "directory/replacement/slot_queues.hpp"

namespace dbdcm {
namespace {

class Lru final : public ReplacementPolicy {
 public:
  void insert(Slot slot, const Resident& /*resident*/) override { order_.push(0, slot); }
  void update(Slot slot, const Resident& /*resident*/) override { touch(slot); }
  void erase(Slot slot) override { order_.remove(0, slot); }

  void touch(Slot slot) override {
    order_.remove(0, slot);
    order_.push(0, slot);
  }

  Slot evict() override {
    const Slot victim = order_.oldest(0);
    erase(victim);
    return victim;
  }

 private:
  SlotQueues<1> order_;
};

}  // namespace

std::unique_ptr<ReplacementPolicy> make_lru() {
  return std::make_unique<Lru>();
}

}  // namespace dbdcm
