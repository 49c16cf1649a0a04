#include "protocol/cache/checksums.hpp"

#include <algorithm>

#include <libdeflate.h>
#include <zlib.h>

#include "protocol/icp/bytes.hpp"

namespace dbdcm::cache {
namespace {

std::uint32_t block_number(std::uint64_t offset) {
  return static_cast<std::uint32_t>(offset / checksum_block);
}

}  // namespace

/// libdeflate uses the processor's carry-less multiplication, which Debian's zlib does not.
std::uint32_t crc32_of(std::string_view bytes) {
  return libdeflate_crc32(0, bytes.data(), bytes.size());
}

http::ByteRange block_around(std::uint64_t offset) {
  const std::uint64_t begin = offset - (offset % checksum_block);
  return {.begin = begin, .end = begin + checksum_block};
}

http::ByteRange first_piece(http::ByteRange range) {
  return {.begin = range.begin, .end = std::min(range.end, block_around(range.begin).end)};
}

void BlockChecksums::add(std::uint64_t offset, std::string_view bytes) {
  while (!bytes.empty()) {
    const http::ByteRange piece = first_piece({.begin = offset, .end = offset + bytes.size()});
    const auto bytes_after = static_cast<z_off_t>(block_around(offset).end - piece.end);
    // This is the piece's share in the CRC of the whole block.
    by_block_[block_number(offset)] ^= static_cast<std::uint32_t>(
        crc32_combine(crc32_of(bytes.substr(0, piece.size())), 0, bytes_after));
    bytes.remove_prefix(piece.size());
    offset = piece.end;
  }
}

std::optional<std::uint32_t> BlockChecksums::at(std::uint64_t offset) const {
  const auto found = by_block_.find(block_number(offset));
  return found == by_block_.end() ? std::nullopt : std::optional{found->second};
}

void BlockChecksums::remove(std::uint64_t offset) {
  by_block_.erase(block_number(offset));
}

std::string BlockChecksums::save() const {
  std::string saved;
  saved.reserve(by_block_.size() * sizeof(std::uint32_t));
  for (const auto& [block, checksum] : by_block_) icp::append_integer(saved, checksum);
  return saved;
}

std::optional<BlockChecksums> BlockChecksums::load(std::string_view saved,
                                                   const http::Extents& extents) {
  BlockChecksums checksums;
  icp::ByteReader in{saved};
  for (http::ByteRange run : extents.runs()) {
    for (; !run.empty() && !in.failed(); run.begin = first_piece(run).end) {
      // Two runs may share a block.
      if (checksums.at(run.begin)) continue;
      checksums.by_block_.emplace(block_number(run.begin), in.integer<std::uint32_t>());
    }
  }
  return in.at_end() && !in.failed() ? std::optional{std::move(checksums)} : std::nullopt;
}

}  // namespace dbdcm::cache
