#pragma once

#include <array>
#include <cstddef>
#include <limits>

#include "directory/replacement/by_slot.hpp"

namespace dbdcm {

/// `Count` queues of slots at eight bytes a slot. A slot is in at most one of them.
template <std::size_t Count>
class SlotQueues {
 public:
  bool empty(std::size_t queue) const { return ends_[queue].next == none; }
  Slot oldest(std::size_t queue) const { return ends_[queue].next; }

  void push(std::size_t queue, Slot slot) {
    const Slot newest = ends_[queue].previous;
    grow_to(links_, slot) = {.previous = newest, .next = none};
    link(queue, newest).next = slot;
    ends_[queue].previous = slot;
  }

  void remove(std::size_t queue, Slot slot) {
    const Link gone = links_[slot];
    link(queue, gone.previous).next = gone.next;
    link(queue, gone.next).previous = gone.previous;
  }

 private:
  static constexpr Slot none = std::numeric_limits<Slot>::max();
  struct Link {
    Slot previous = none;
    Slot next = none;
  };

  Link& link(std::size_t queue, Slot slot) { return slot == none ? ends_[queue] : links_[slot]; }

  std::array<Link, Count> ends_{};
  BySlot<Link> links_;
};

}  // namespace dbdcm
