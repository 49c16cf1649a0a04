#include "protocol/cache/part.hpp"

#include "protocol/http/validation.hpp"

namespace dbdcm::cache {

Part whole_body_of(const UpstreamResponse& response) {
  return {.bytes = {.end = response.length.value_or(http::open_end)}, .total = response.length};
}

std::optional<Part> part_of(const UpstreamResponse& response) {
  if (response.head.status != 206) return whole_body_of(response);
  const http::Fields& fields = response.head.fields;
  std::string text{fields.first("Content-Range").value_or("")};
  // A cache that is still receiving a chunked body does not know its length.
  const bool has_total = !text.ends_with("/*");
  if (!has_total) text.replace(text.size() - 1, 1, std::to_string(INT64_MAX));
  const auto range = http::parse_content_range(text);
  if (!range || fields.count("Content-Range") > 1 ||
      response.length.value_or(range->bytes.size()) != range->bytes.size()) {
    return std::nullopt;
  }
  return Part{.bytes = range->bytes,
              .total = has_total ? std::optional{range->total} : std::nullopt};
}

bool is_part_of(const UpstreamResponse& response, const Part& part, const StoredResponse& stored,
                std::optional<std::uint64_t> length) {
  return (response.head.status == 200 || response.head.status == 206) &&
         stored.head.status == 200 && (!length || !part.total || length == part.total) &&
         http::is_same_version(stored.head.fields, response.head.fields, response.age.received);
}

}  // namespace dbdcm::cache
