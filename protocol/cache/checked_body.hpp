#pragma once

#include <span>
#include <string>
#include <vector>

#include "protocol/cache/checksums.hpp"

// How a body travels between dbdcm nodes, so that the receiver can check each block before it uses
// it. The body is a series of groups: a list of blocks' sizes and checksums, and then those blocks.
// Their bytes lie together, so that one sendfile can send a whole group.
namespace dbdcm::cache {

/// A request asks for this by naming it in Connection, which no proxy passes on. The response says
/// yes with a field of this name, whose value is the length of the plain body or "unknown".
inline constexpr std::string_view checksums_field = "Dbdcm-Checksums";

struct CheckedBlock {
  std::uint32_t size = 0;
  std::uint32_t checksum = 0;
};

/// Cuts bytes in memory into blocks.
std::vector<CheckedBlock> blocks_of(std::span<const std::string_view> parts);
/// The blocks of a range of a file, given the checksum of each of its pieces.
std::vector<CheckedBlock> blocks_of(http::ByteRange range,
                                    std::span<const std::uint32_t> checksums);

/// What goes in front of these blocks, of which there must be from 1 to 1,024.
std::string group_header(std::span<const CheckedBlock> blocks);
/// The size on the wire of a body that is sent in one piece, as one group.
std::uint64_t size_as_one_group(std::uint64_t size);

/// Takes such a body apart. It holds one block at most.
class CheckedBodyDecoder {
 public:
  /// Consumes input until it has a whole block, and returns that, valid until the next call. The
  /// result is empty if it needs more input, and absent if the input is damaged.
  std::optional<std::string_view> decode(std::string_view& input);
  /// Whether the body may end here.
  bool is_between_groups() const { return next_ == blocks_.size() && !count_ && !has_part_; }

 private:
  std::optional<std::string_view> take(std::string_view& input, std::size_t size);

  /// The number of blocks, while their list is awaited.
  std::optional<std::size_t> count_;
  std::vector<CheckedBlock> blocks_;
  std::size_t next_ = 0;
  /// What has come of something that spans two inputs.
  std::string buffer_;
  bool has_part_ = false;
};

}  // namespace dbdcm::cache
