#include "protocol/cache/request.hpp"

#include "protocol/http/validation.hpp"

namespace dbdcm::cache {

http::RequestHead forwarded(const http::RequestHead& request, const http::Url& url,
                            const http::Signature& signature) {
  http::RequestHead next{.method = request.method, .target = request.target};
  next.fields.add("Host", url.authority());
  for (const http::Field field : request.fields.all()) {
    if (!http::is_one_of(field.name, {"Host", "Content-Length"})) {
      next.fields.add(field.name, field.value);
    }
  }
  next.fields.add("Via", signature.request_via(request.version));
  return next;
}

bool would_spoil_signature(const RoutedRequest& request, const http::Fields& fields) {
  if (request.treatment) return false;
  const bool would_change = fields.has("If-None-Match") || fields.has("If-Modified-Since") ||
                            http::parse_range(fields.first("Range").value_or("")).size() > 1;
  return would_change && http::may_sign_its_fields(fields, request.source().text());
}

http::RequestHead first_request(const FetchRequest& fetch) {
  if (fetch.gap) return range_request(fetch, *fetch.gap, *fetch.base);
  http::RequestHead request = fetch.upstream;
  // A 304 to the client's own condition would leave us, and those who wait, with nothing.
  if (fetch.shared || fetch.base) http::remove_conditions(request.fields);
  if (fetch.base && !http::signs_absent_conditions(request.fields))
    http::add_conditions(request.fields, fetch.base->head.fields);
  // Of several ranges, the first brings the head. The others are fetched as they are needed.
  const auto ranges = http::parse_range(request.fields.first("Range").value_or(""));
  if (ranges.size() > 1) request.fields.set("Range", http::format_range(ranges.front()));
  return request;
}

http::RequestHead range_request(const FetchRequest& fetch, http::ByteRange range,
                                const StoredResponse& version) {
  http::RequestHead request = fetch.upstream;
  http::remove_conditions(request.fields);
  if (fetch.is_signed()) return request;
  request.fields.set("Range", http::format_range({.bytes = range}));
  // The upstream has another validator for it, and the digest will show any mix of versions.
  if (fetch.treatment && fetch.treatment->is_content_addressed) return request;
  request.fields.set(
      "If-Range", http::strong_validator(version.head.fields, version.age.received).value_or(""));
  return request;
}

}  // namespace dbdcm::cache
