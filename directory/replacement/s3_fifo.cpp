// S3-FIFO: newcomers wait in a small queue, and only those that are used there reach the main one.
// A key that returns soon after it was turned away goes straight to the main queue.
#include <algorithm>
#include <bit>
#include <vector>

#include "directory/replacement/policy.hpp"
#include "directory/replacement/slot_queues.hpp"

namespace dbdcm {
namespace {

/// The keys that were recently evicted from the small queue, as a lossy table of fingerprints in
/// which a new one overwrites an old one.
class Ghosts {
 public:
  void add(std::uint32_t print, std::size_t residents) {
    if (prints_.size() < residents) prints_.assign(std::bit_ceil(residents), 0);
    prints_[print % prints_.size()] = print;
  }

  bool take(std::uint32_t print) {
    std::uint32_t& kept = prints_[print % prints_.size()];
    if (kept != print) return false;
    kept = 0;
    return true;
  }

 private:
  std::vector<std::uint32_t> prints_{0};
};

class S3Fifo final : public ReplacementPolicy {
 public:
  void insert(Slot slot, const Resident& resident) override {
    const auto print = static_cast<std::uint32_t>(scramble(resident.key + 1));
    grow_to(members_, slot) = {.size = resident.size, .print = print};
    enter(ghosts_.take(print) ? main : small, slot);
  }

  void update(Slot slot, const Resident& resident) override {
    Member& member = members_[slot];
    bytes_[member.queue] += resident.size - member.size;
    member.size = resident.size;
    touch(slot);
  }

  void touch(Slot slot) override {
    constexpr std::uint8_t most_uses = 3;
    if (members_[slot].uses < most_uses) ++members_[slot].uses;
  }

  void erase(Slot slot) override {
    const Member& member = members_[slot];
    queues_.remove(member.queue, slot);
    bytes_[member.queue] -= member.size;
    --residents_;
  }

  Slot evict() override {
    for (;;) {
      const Queue from = small_is_over_its_tenth() ? small : main;
      const Slot slot = queues_.oldest(from);
      Member& member = members_[slot];
      erase(slot);
      if (member.uses == 0) {
        if (from == small) ghosts_.add(member.print, residents_);
        return slot;
      }
      member.uses = from == small ? 0 : static_cast<std::uint8_t>(member.uses - 1);
      enter(main, slot);
    }
  }

 private:
  enum Queue : std::uint8_t { small, main };
  struct Member {
    std::uint64_t size = 0;
    std::uint32_t print = 0;
    std::uint8_t uses = 0;
    Queue queue = small;
  };

  bool small_is_over_its_tenth() const {
    return queues_.empty(main) || (!queues_.empty(small) && bytes_[small] * 9 >= bytes_[main]);
  }

  void enter(Queue queue, Slot slot) {
    members_[slot].queue = queue;
    queues_.push(queue, slot);
    bytes_[queue] += members_[slot].size;
    ++residents_;
  }

  SlotQueues<2> queues_;
  std::array<std::uint64_t, 2> bytes_{};
  BySlot<Member> members_;
  std::size_t residents_ = 0;
  Ghosts ghosts_;
};

}  // namespace

std::unique_ptr<ReplacementPolicy> make_s3_fifo() {
  return std::make_unique<S3Fifo>();
}

}  // namespace dbdcm
