#include "protocol/http/extents.hpp"

#include <algorithm>

namespace dbdcm::http {

void Extents::add(ByteRange range) {
  if (range.empty()) return;
  const auto first = std::ranges::lower_bound(runs_, range.begin, {}, &ByteRange::end);
  const auto last = std::ranges::upper_bound(runs_, range.end, {}, &ByteRange::begin);
  if (first != last) {
    range = {.begin = std::min(range.begin, first->begin),
             .end = std::max(range.end, std::prev(last)->end)};
  }
  if (first == last) {
    runs_.insert(first, range);
  } else {
    *first = range;
    runs_.erase(std::next(first), last);
  }
}

void Extents::remove(ByteRange range) {
  const auto first = std::ranges::upper_bound(runs_, range.begin, {}, &ByteRange::end);
  const auto last = std::ranges::lower_bound(runs_, range.end, {}, &ByteRange::begin);
  if (range.empty() || first >= last) return;
  const ByteRange before{.begin = first->begin, .end = range.begin};
  const ByteRange after{.begin = range.end, .end = std::prev(last)->end};
  runs_.erase(first, last);
  add(before);
  add(after);
}

std::uint64_t Extents::run_end(std::uint64_t offset) const {
  const auto run = std::ranges::upper_bound(runs_, offset, {}, &ByteRange::end);
  return run != runs_.end() && run->contains(offset) ? run->end : offset;
}

ByteRange Extents::first_gap(ByteRange range) const {
  const std::uint64_t begin = std::min(run_end(range.begin), range.end);
  const auto next = std::ranges::upper_bound(runs_, begin, {}, &ByteRange::begin);
  return {.begin = begin,
          .end = next == runs_.end() ? range.end : std::min(next->begin, range.end)};
}

std::uint64_t Extents::bytes() const {
  std::uint64_t total = 0;
  for (const ByteRange& run : runs_) total += run.size();
  return total;
}

}  // namespace dbdcm::http
