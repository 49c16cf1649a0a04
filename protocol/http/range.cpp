#include "protocol/http/range.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "base/text.hpp"

namespace dbdcm::http {
namespace {

std::optional<RangeSpec> parse_spec(std::string_view text) {
  const auto [from, to] = split_once(text, '-');
  if (!to) return std::nullopt;
  const auto first = parse_decimal(from);
  const auto last = parse_decimal(*to);
  if (from.empty()) return last ? std::optional{RangeSpec{.suffix = last}} : std::nullopt;
  if (!first || (!to->empty() && (!last || *last < *first))) return std::nullopt;
  const bool open = !last || *last == open_end;
  return RangeSpec{.bytes = {.begin = *first, .end = open ? open_end : *last + 1}};
}

std::vector<ByteRange> merged(std::vector<ByteRange> ranges) {
  std::ranges::sort(ranges, {}, &ByteRange::begin);
  std::vector<ByteRange> out;
  for (const ByteRange range : ranges) {
    if (!out.empty() && range.begin < out.back().end) {
      out.back().end = std::max(out.back().end, range.end);
    } else {
      out.push_back(range);
    }
  }
  return out;
}

}  // namespace

std::vector<RangeSpec> parse_range(std::string_view text) {
  constexpr std::string_view unit = "bytes=";
  if (!starts_with_ignoring_case(text, unit)) return {};
  std::vector<RangeSpec> specs;
  for (const std::string_view member : split_list(text.substr(unit.size()))) {
    const auto spec = parse_spec(member);
    if (!spec || specs.size() == most_ranges) return {};
    specs.push_back(*spec);
  }
  return specs;
}

std::string format_range(const RangeSpec& spec) {
  if (spec.suffix) return fmt::format("bytes=-{}", *spec.suffix);
  if (spec.bytes.end == open_end) return fmt::format("bytes={}-", spec.bytes.begin);
  return fmt::format("bytes={}-{}", spec.bytes.begin, spec.bytes.end - 1);
}

std::vector<ByteRange> resolve(const std::vector<RangeSpec>& specs, std::uint64_t length) {
  std::vector<ByteRange> ranges;
  for (const RangeSpec& spec : specs) {
    const ByteRange range{
        .begin = spec.suffix ? length - std::min(length, *spec.suffix) : spec.bytes.begin,
        .end = std::min(spec.bytes.end, length)};
    if (!range.empty()) ranges.push_back(range);
  }
  auto disjoint = merged(ranges);
  return disjoint.size() < ranges.size() ? disjoint : ranges;
}

std::optional<ContentRange> parse_content_range(std::string_view text) {
  constexpr std::string_view unit = "bytes ";
  if (!starts_with_ignoring_case(text, unit)) return std::nullopt;
  const auto [bytes, size] = split_once(text.substr(unit.size()), '/');
  const auto spec = parse_spec(bytes);
  const auto total = parse_decimal(size.value_or(""));
  if (!spec || !total || *total > INT64_MAX || spec->bytes.end > *total) return std::nullopt;
  return ContentRange{.bytes = spec->bytes, .total = *total};
}

std::string format_content_range(ByteRange bytes, std::optional<std::uint64_t> total) {
  return fmt::format("bytes {}-{}/{}", bytes.begin, bytes.end - 1,
                     total ? std::to_string(*total) : "*");
}

}  // namespace dbdcm::http
