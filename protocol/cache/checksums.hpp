#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include <boost/container/flat_map.hpp>

#include "base/units.hpp"
#include "protocol/http/extents.hpp"

namespace dbdcm::cache {

inline constexpr std::uint64_t checksum_block = 64 * kibibyte;

/// The CRC-32 of gzip and zlib.
std::uint32_t crc32_of(std::string_view bytes);

/// The first part of the range that lies within one block.
http::ByteRange first_piece(http::ByteRange range);
/// All of the block in which this byte lies.
http::ByteRange block_around(std::uint64_t offset);

/// A checksum for each block of a body of which any bytes are in hand.
///
/// For a full block it is the CRC-32. A CRC can be put together from those of its parts, so the
/// bytes may come in any order, and a block with holes has a checksum too.
class BlockChecksums {
 public:
  /// Bodies may not reach further than this.
  static constexpr std::uint64_t largest_body = checksum_block << 32U;

  /// No byte may be added twice.
  void add(std::uint64_t offset, std::string_view bytes);
  /// These two take any offset within the block.
  std::optional<std::uint32_t> at(std::uint64_t offset) const;
  void remove(std::uint64_t offset);

  /// Four bytes for each block, in order.
  std::string save() const;
  /// `extents` are the bytes that were added. Absent if the number of blocks does not fit them.
  static std::optional<BlockChecksums> load(std::string_view saved, const http::Extents& extents);

 private:
  boost::container::flat_map<std::uint32_t, std::uint32_t> by_block_;
};

}  // namespace dbdcm::cache
