#include "directory/fillers.hpp"

#include <algorithm>

namespace dbdcm {
namespace {

constexpr FillerMark vacant{.until = Instant::min()};

}  // namespace

FillerTable::FillerTable(std::size_t bytes)
    : marks_(std::max<std::size_t>(1, bytes / sizeof(FillerMark) / bucket_marks) * bucket_marks,
             vacant) {}

void FillerTable::put(const FillerMark& mark) {
  const auto bucket = std::span{marks_}.subspan(bucket_start(mark.key), bucket_marks);
  *std::ranges::min_element(bucket, {}, [&](const FillerMark& old) {
    return std::pair{old.key != mark.key || old.variant != mark.variant, old.until};
  }) = mark;
}

void FillerTable::remove(KeyHash key, VariantHash variant, PeerId peer) {
  for (FillerMark& mark : std::span{marks_}.subspan(bucket_start(key), bucket_marks)) {
    if (mark.key == key && mark.variant == variant && mark.peer == peer) mark = vacant;
  }
}

void FillerTable::remove_everywhere(PeerId peer) {
  std::ranges::replace(marks_, peer, vacant, &FillerMark::peer);
}

std::vector<FillerMark> FillerTable::marks(KeyHash key) const {
  std::vector<FillerMark> found;
  for (const FillerMark& mark : std::span{marks_}.subspan(bucket_start(key), bucket_marks)) {
    if (mark.key == key && mark.until != vacant.until) found.push_back(mark);
  }
  return found;
}

std::size_t FillerTable::bucket_start(KeyHash key) const {
  return key % (marks_.size() / bucket_marks) * bucket_marks;
}

}  // namespace dbdcm
