#include "protocol/http/range.hpp"

#include "protocol/http/extents.hpp"
#include "target.hpp"

namespace dbdcm::http {
namespace {

void check_selection(const std::vector<RangeSpec>& specs, std::uint64_t length) {
  Extents sent;
  std::uint64_t total = 0;
  for (const ByteRange range : resolve(specs, length)) {
    check(!range.empty() && range.end <= length, "a range lies within the body");
    const auto echoed = parse_content_range(format_content_range(range, length));
    check(echoed && echoed->bytes == range && echoed->total == length, "Content-Range reads back");
    sent.add(range);
    total += range.size();
  }
  check(total == sent.bytes(), "no byte is sent twice");

  Extents asked;
  for (const RangeSpec& spec : specs) {
    asked.add(spec.suffix ? ByteRange{length - std::min(length, *spec.suffix), length}
                          : spec.bytes);
  }
  asked.remove({length, open_end});
  check(asked.runs() == sent.runs(), "exactly the bytes asked for are sent");
}

}  // namespace
}  // namespace dbdcm::http

void dbdcm::fuzz(std::string_view input) {
  const auto specs = http::parse_range(input);
  check(specs.size() <= http::most_ranges, "the ranges are bounded");
  for (const http::RangeSpec& spec : specs) {
    check(http::parse_range(http::format_range(spec)) == std::vector{spec}, "Range reads back");
  }
  for (const std::int64_t length : {0L, 1L, 1000L, INT64_MAX}) http::check_selection(specs, length);

  if (const auto range = http::parse_content_range(input)) {
    check(!range->bytes.empty() && range->bytes.end <= range->total,
          "a part lies within its whole");
  }
}
