#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

// Byte ranges (RFC 9110 §14).
namespace dbdcm::http {

/// The end of a body whose length is not known yet.
inline constexpr std::uint64_t open_end = std::numeric_limits<std::uint64_t>::max();

inline constexpr std::size_t most_ranges = 200;

/// The bytes from `begin` up to, and without, `end`.
struct ByteRange {
  std::uint64_t begin = 0;
  std::uint64_t end = open_end;

  std::uint64_t size() const { return end - begin; }
  bool empty() const { return begin >= end; }
  bool contains(std::uint64_t offset) const { return begin <= offset && offset < end; }
  bool operator==(const ByteRange&) const = default;
};

/// One range as a client writes it: from a position, or the last `suffix` bytes.
struct RangeSpec {
  ByteRange bytes;
  std::optional<std::uint64_t> suffix;
  bool operator==(const RangeSpec&) const = default;
};

struct ContentRange {
  ByteRange bytes;
  std::uint64_t total = 0;
};

/// Reads a Range field. It is empty if the field is to be ignored: invalid, of another unit, or
/// with too many ranges.
std::vector<RangeSpec> parse_range(std::string_view text);
std::string format_range(const RangeSpec& spec);

/// The satisfiable ranges in the order asked. Overlapping ones are sorted and merged, so that a
/// reply is never much larger than the body.
std::vector<ByteRange> resolve(const std::vector<RangeSpec>& specs, std::uint64_t length);

/// Reads a Content-Range that names its bytes and the total.
std::optional<ContentRange> parse_content_range(std::string_view text);
std::string format_content_range(ByteRange bytes, std::optional<std::uint64_t> total);

}  // namespace dbdcm::http
