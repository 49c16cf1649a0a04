#pragma once

#include <cstddef>

#include <boost/container/deque.hpp>

#include "directory/replacement/policy.hpp"

namespace dbdcm {

/// An array that grows without doubling or copying. Its blocks are large because they are never
/// freed. The 512-byte blocks of a std::deque would end up between cached objects, and fragment the
/// heap.
template <class T>
using BySlot =
    boost::container::deque<T, void,
                            boost::container::deque_options_t<boost::container::block_size<4096>>>;

/// The element for a slot, made on first use.
template <class Array>
auto& grow_to(Array& by_slot, Slot slot) {
  if (slot >= by_slot.size()) by_slot.resize(std::size_t{slot} + 1);
  return by_slot[slot];
}

}  // namespace dbdcm
