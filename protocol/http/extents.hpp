#pragma once

#include <cstdint>
#include <vector>

#include "protocol/http/range.hpp"

namespace dbdcm::http {

/// A set of byte positions, such as the parts of a body that are in hand.
class Extents {
 public:
  void add(ByteRange range);
  void remove(ByteRange range);

  /// Where the unbroken run that holds `offset` ends; `offset` itself if it is not in the set.
  std::uint64_t run_end(std::uint64_t offset) const;
  /// The first stretch of `range` that is not in the set; empty if there is none.
  ByteRange first_gap(ByteRange range) const;
  bool covers(ByteRange range) const { return first_gap(range).empty(); }

  std::uint64_t bytes() const;
  /// Sorted, and with a gap between any two.
  const std::vector<ByteRange>& runs() const { return runs_; }

 private:
  std::vector<ByteRange> runs_;
};

}  // namespace dbdcm::http
