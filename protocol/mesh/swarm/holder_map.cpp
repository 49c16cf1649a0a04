#include "protocol/mesh/swarm/holder_map.hpp"

#include <algorithm>

namespace dbdcm::mesh {
namespace {

/// A run whose source fails needs one of a lower rank, so the lowest rank is spared, and so are a
/// few holders that have all of the span. The newest holder is the end of the chain.
void evict_holder(std::vector<RunHolder>& holders, const HolderMap::Cost& cost) {
  constexpr std::ptrdiff_t spared_complete = 3;
  const bool evicts_complete =
      std::ranges::count_if(holders, &RunHolder::is_complete) > spared_complete;
  const auto root = std::ranges::min_element(
      holders, {}, [](const RunHolder& holder) { return holder.rank.value_or(icp::any_rank); });
  const auto badness = [&](const RunHolder& holder) {
    const bool is_spared = holder.is_complete() != evicts_complete ||
                           (!evicts_complete && (&holder == &*root || &holder == &holders.back()));
    return is_spared ? 0 : cost(holder.peer);
  };
  holders.erase(std::ranges::max_element(holders, {}, badness));
}

void erase_peer(std::vector<RunHolder>& holders, PeerId peer) {
  std::erase_if(holders, [peer](const RunHolder& holder) { return holder.peer == peer; });
}

}  // namespace

void HolderMap::list(http::ByteRange range, const RunHolder& holder, const Cost& cost) {
  if (range.empty()) return;
  split_at(range.end);
  for (auto span = split_at(range.begin); !range.empty(); range.begin = (span++)->second.end) {
    if (span == spans_.end() || span->first > range.begin) {
      const std::uint64_t end = span == spans_.end() ? range.end : std::min(range.end, span->first);
      span = spans_.emplace_hint(span, range.begin, Span{.end = end});
    }
    std::vector<RunHolder>& holders = span->second.holders;
    const auto old = std::ranges::find(holders, holder.peer, &RunHolder::peer);
    const std::uint8_t takers = old == holders.end() || holder.is_complete() ? 0 : old->takers;
    erase_peer(holders, holder.peer);
    holders.reserve(holders.size() + 1);
    holders.emplace_back(holder).takers = takers;
    if (holders.size() > most_holders) evict_holder(holders, cost);
  }
}

void HolderMap::count_taker(http::ByteRange range, PeerId source) {
  for (auto span = spans_.lower_bound(range.begin); span != spans_.end() && span->first < range.end;
       ++span) {
    for (RunHolder& holder : span->second.holders) {
      if (holder.peer == source && !holder.is_complete() && holder.takers < UINT8_MAX)
        ++holder.takers;
    }
  }
}

void HolderMap::unlist(http::ByteRange range, PeerId peer) {
  if (range.empty()) return;
  split_at(range.end);
  for (auto span = split_at(range.begin); span != spans_.end() && span->first < range.end;) {
    erase_peer(span->second.holders, peer);
    span = span->second.holders.empty() ? spans_.erase(span) : std::next(span);
  }
}

void HolderMap::shrink_to(std::size_t most, std::uint64_t offset) {
  while (spans_.size() > most) {
    const auto last = std::prev(spans_.end());
    const std::uint64_t before = offset - std::min(offset, spans_.begin()->first);
    const std::uint64_t after = last->first - std::min(offset, last->first);
    spans_.erase(before > after ? spans_.begin() : last);
  }
}

HolderMap::Spans::const_iterator HolderMap::from(std::uint64_t offset) const {
  const auto next = spans_.upper_bound(offset);
  return next != spans_.begin() && std::prev(next)->second.end > offset ? std::prev(next) : next;
}

const std::vector<RunHolder>& HolderMap::holders_at(std::uint64_t offset) const {
  static const std::vector<RunHolder> nobody;
  const auto span = from(offset);
  return span != spans_.end() && span->first <= offset ? span->second.holders : nobody;
}

/// Returns the first span that begins at or after the offset, once none straddles it.
HolderMap::Spans::iterator HolderMap::split_at(std::uint64_t offset) {
  const auto next = spans_.lower_bound(offset);
  if (next == spans_.begin() || std::prev(next)->second.end <= offset) return next;
  Span& front = std::prev(next)->second;
  const auto back = spans_.emplace_hint(next, offset, front);
  front.end = offset;
  return back;
}

}  // namespace dbdcm::mesh
