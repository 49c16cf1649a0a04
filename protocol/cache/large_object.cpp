#include "protocol/cache/large_object.hpp"

#include <fmt/format.h>

#include "protocol/cache/other_caches.hpp"
#include "protocol/http/validation.hpp"

namespace dbdcm::cache {

bool is_large(const StoredResponse& response, std::optional<std::uint64_t> length) {
  return response.head.status == 200 && length >= mesh::smallest_large_object;
}

icp::SwarmId swarm_of(std::string_view key, const StoredResponse& response, std::uint64_t length) {
  const auto field = [&](std::string_view name) {
    return response.head.fields.first(name).value_or("");
  };
  const auto validator = http::strong_validator(response.head.fields, response.age.received);
  const std::string version =
      validator ? std::string{*validator}
                : fmt::format("{}\n{}\n{}", field("Date"), field("ETag"), field("Last-Modified"));
  return {.key = hash_text(key),
          .version = hash_text(fmt::format("{}\n{}\n{}\n{}", version, field("Content-Encoding"),
                                           length, response.variant.selector)),
          .length = length};
}

std::uint64_t version_of(const UpstreamResponse& response) {
  const auto validator = http::strong_validator(response.head.fields, response.age.received);
  return validator ? hash_text(*validator) : 0;
}

/// A reload is not shared, since it may be meant to replace bytes that kept their validator.
bool may_use_pieces(const FetchRequest& fetch) {
  return fetch.shared && !fetch.push && !fetch.cache_policy.directives.is_reload();
}

mesh::Division division_of(const FetchRequest& fetch, const StoredResponse& response,
                           http::ByteRange range, std::uint64_t length, bool has_stream) {
  using enum mesh::Division;
  if (!response.has_strong_validator()) return has_stream ? whole_from_origin : whole;
  // Only a server that takes ranges can have sent a part.
  const bool has_ranges =
      response.head.fields.lists("Accept-Ranges", "bytes") || range.size() < length;
  if (!has_ranges || fetch.is_signed()) return whole;
  return has_stream ? in_runs_after_stream : in_runs;
}

http::RequestHead run_request(const FetchRequest& fetch, std::optional<http::ByteRange> range,
                              mesh::RunFlags run, icp::PurgeId purge) {
  http::RequestHead request = fetch.upstream;
  http::remove_conditions(request.fields);
  request.fields.remove("If-Range");
  request.fields.remove("Range");
  if (range) request.fields.add("Range", http::format_range({.bytes = *range}));
  return sibling_request(std::move(request), fetch, {.purge = purge, .run = run});
}

}  // namespace dbdcm::cache
