#pragma once

#include <functional>
#include <map>
#include <optional>
#include <vector>

#include "directory/owner.hpp"
#include "protocol/icp/swarm.hpp"

namespace dbdcm::mesh {

/// A node that has some bytes of an object, or is receiving them.
struct RunHolder {
  PeerId peer = 0;
  /// Set while the bytes are arriving, as are the fields after it.
  std::optional<icp::Rank> rank;
  std::uint64_t run_end = 0;
  /// Absent for the origin, and if it is not known.
  std::optional<PeerId> source;
  /// The number of the Ask that was granted.
  std::uint32_t ask = 0;
  /// The run is a whole response from the origin, which is far longer than other runs.
  bool is_stream = false;
  /// How many nodes have been sent to it for these bytes while they arrived.
  std::uint8_t takers = 0;

  bool is_complete() const { return !rank; }
};

/// Who has which bytes of one object. It is divided into spans, each of which lists a few holders.
class HolderMap {
 public:
  static constexpr std::size_t most_holders = 8;

  struct Span {
    std::uint64_t end = 0;
    /// The oldest first.
    std::vector<RunHolder> holders;
  };
  /// By the offset at which each begins.
  using Spans = std::map<std::uint64_t, Span>;
  /// How bad a source a node would be.
  using Cost = std::function<double(PeerId)>;

  /// Lists the holder for the range, in the place of what was known of it there. A full span gives
  /// up its costliest holder.
  void list(http::ByteRange range, const RunHolder& holder, const Cost& cost);
  void count_taker(http::ByteRange range, PeerId source);
  void unlist(http::ByteRange range, PeerId peer);
  /// Forgets the spans furthest from `offset` until no more than `most` are left.
  void shrink_to(std::size_t most, std::uint64_t offset);

  /// The first span that ends after the offset.
  Spans::const_iterator from(std::uint64_t offset) const;
  /// Empty if nobody has that byte.
  const std::vector<RunHolder>& holders_at(std::uint64_t offset) const;
  const Spans& spans() const { return spans_; }

 private:
  Spans::iterator split_at(std::uint64_t offset);

  Spans spans_;
};

}  // namespace dbdcm::mesh
