#pragma once

#include <span>
#include <vector>

#include "base/time.hpp"
#include "directory/owner.hpp"

namespace dbdcm {

/// A filler is the node that fetches one variant of a key for the whole mesh, and this is its
/// lease. An expired mark is still useful, since it says who is likely to hold that variant.
struct FillerMark {
  KeyHash key = 0;
  VariantHash variant = 0;
  PeerId peer = 0;
  /// The node began a new fill while the mark of its last one still stood.
  bool is_retaken = false;
  Instant until;
};

/// An owner's filler marks, in fixed memory. A full bucket drops the mark that expires first.
class FillerTable {
 public:
  explicit FillerTable(std::size_t bytes);

  /// Replaces any mark for the same key and variant.
  void put(const FillerMark& mark);
  void remove(KeyHash key, VariantHash variant, PeerId peer);
  void remove_everywhere(PeerId peer);
  std::vector<FillerMark> marks(KeyHash key) const;

  std::size_t bytes() const { return marks_.size() * sizeof(FillerMark); }

 private:
  static constexpr std::size_t bucket_marks = 16;
  std::size_t bucket_start(KeyHash key) const;

  std::vector<FillerMark> marks_;
};

}  // namespace dbdcm
