#include "protocol/cache/checked_body.hpp"

#include "base/check.hpp"
#include "protocol/icp/bytes.hpp"

namespace dbdcm::cache {
namespace {

constexpr std::size_t most_blocks_in_group = 1024;
constexpr std::size_t count_size = 2;
constexpr std::size_t entry_size = 8;

}  // namespace

std::vector<CheckedBlock> blocks_of(std::span<const std::string_view> parts) {
  std::vector<CheckedBlock> blocks;
  for (const std::string_view part : parts) {
    for (std::size_t at = 0; at < part.size(); at += checksum_block) {
      const std::string_view bytes = part.substr(at, checksum_block);
      blocks.push_back(
          {.size = static_cast<std::uint32_t>(bytes.size()), .checksum = crc32_of(bytes)});
    }
  }
  return blocks;
}

std::vector<CheckedBlock> blocks_of(http::ByteRange range,
                                    std::span<const std::uint32_t> checksums) {
  std::vector<CheckedBlock> blocks;
  for (const std::uint32_t checksum : checksums) {
    const http::ByteRange piece = first_piece(range);
    blocks.push_back({.size = static_cast<std::uint32_t>(piece.size()), .checksum = checksum});
    range.begin = piece.end;
  }
  return blocks;
}

std::string group_header(std::span<const CheckedBlock> blocks) {
  check(!blocks.empty() && blocks.size() <= most_blocks_in_group, "a group that a sibling takes");
  std::string header;
  icp::append_integer(header, static_cast<std::uint16_t>(blocks.size()));
  for (const CheckedBlock& block : blocks) {
    icp::append_integer(header, block.size);
    icp::append_integer(header, block.checksum);
  }
  return header;
}

std::uint64_t size_as_one_group(std::uint64_t size) {
  return count_size + (entry_size * ((size + checksum_block - 1) / checksum_block)) + size;
}

/// Absent until that many bytes have come. They are copied only if they span two inputs.
std::optional<std::string_view> CheckedBodyDecoder::take(std::string_view& input,
                                                         std::size_t size) {
  if (!has_part_) buffer_.clear();
  const std::string_view more = input.substr(0, size - buffer_.size());
  input.remove_prefix(more.size());
  if (more.size() == size) return more;
  if (more.empty()) return std::nullopt;
  buffer_.reserve(size);
  has_part_ = buffer_.append(more).size() < size;
  return has_part_ ? std::nullopt : std::optional<std::string_view>{buffer_};
}

std::optional<std::string_view> CheckedBodyDecoder::decode(std::string_view& input) {
  if (next_ == blocks_.size()) {
    if (!count_) {
      const auto count = take(input, count_size);
      if (!count) return "";
      count_ = icp::ByteReader{*count}.integer<std::uint16_t>();
    }
    if (count_ == 0 || count_ > most_blocks_in_group) return std::nullopt;
    const auto list = take(input, *count_ * entry_size);
    if (!list) return "";
    count_.reset();
    blocks_.clear();
    next_ = 0;
    for (icp::ByteReader in{*list}; !in.at_end();) {
      blocks_.push_back(
          {.size = in.integer<std::uint32_t>(), .checksum = in.integer<std::uint32_t>()});
    }
  }
  const CheckedBlock& block = blocks_[next_];
  if (block.size == 0 || block.size > checksum_block) return std::nullopt;
  const auto bytes = take(input, block.size);
  if (!bytes) return "";
  if (crc32_of(*bytes) != block.checksum) return std::nullopt;
  ++next_;
  return bytes;
}

}  // namespace dbdcm::cache
