#include "directory/hint_table.hpp"

#include <algorithm>

namespace dbdcm {

HintTable::Set& HintTable::set_of(KeyHash key) const {
  __extension__ using Wide = unsigned __int128;
  return sets_[static_cast<std::size_t>((Wide{scramble(key)} * sets_.size()) >> 64U)];
}

std::optional<std::uint64_t> HintTable::find(KeyHash key) const {
  for (const Hint& hint : set_of(key).ways) {
    if (hint.key == key && hint.holder != 0) return hint.holder;
  }
  return std::nullopt;
}

void HintTable::put(const Hint& hint) {
  auto& ways = set_of(hint.key).ways;
  auto* place = std::ranges::find(ways, hint.key, &Hint::key);
  if (place == ways.end())
    place = std::ranges::find(ways.begin(), ways.end() - 1, 0U, &Hint::holder);
  std::shift_right(ways.begin(), place + 1, 1);
  ways.front() = hint;
}

void HintTable::replace_holder(std::uint64_t old, std::uint64_t now) {
  for (Set& set : sets_) {
    for (Hint& hint : set.ways) {
      if (hint.holder == old) hint.holder = now;
    }
  }
}

void HintTable::erase(KeyHash key) {
  for (Hint& hint : set_of(key).ways) {
    if (hint.key == key) hint = {};
  }
}

}  // namespace dbdcm
