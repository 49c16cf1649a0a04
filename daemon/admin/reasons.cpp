#include "daemon/admin/reasons.hpp"

#include <fmt/format.h>

namespace dbdcm::admin {
namespace {

std::string sentence_for(http::Uncacheable reason, int its_status) {
  using enum http::Uncacheable;
  const auto sentences = std::to_array<std::pair<http::Uncacheable, std::string_view>>({
      {no_store, "The origin forbids storing it, with Cache-Control: no-store."},
      {private_response, "The origin keeps it to one user, with Cache-Control: private."},
      {vary, "Its Vary field can match no later request."},
      {no_freshness,
       "The origin gives it neither a lifetime, such as max-age, nor an ETag or Last-Modified to "
       "check it by."},
      {request_no_store, "The client forbade storing it, with Cache-Control: no-store."},
      {authorized,
       "The request carried Authorization, and the origin did not mark the answer as public."},
      {cookie, "It answers a request with a cookie and is never fresh, so it may be personal."},
      {odd_range, "It is a part whose place in the whole file is not clear."},
  });
  const auto* found =
      std::ranges::find_if(sentences, [&](auto row) { return row.first == reason; });
  if (found != sentences.end()) return std::string{found->second};
  if (reason == status) {
    return fmt::format("Its status, {}, answers that one request only.", its_status);
  }
  return fmt::format("It was not stored, for the reason {}.", http::uncacheable_names[reason]);
}

}  // namespace

Reason reason_for(const FetchRecord& fetch) {
  switch (fetch.kind) {
    case FetchRecord::Kind::uncacheable:
      return {.cacheable = false,
              .code = http::uncacheable_names[fetch.reason],
              .sentence = sentence_for(fetch.reason, fetch.status)};
    case FetchRecord::Kind::bypassed:
      return {.cacheable = false,
              .code = "bypass",
              .sentence =
                  "The request passed by the cache: it had a body, an upgrade or a "
                  "condition that only the origin can judge, or a rule says so."};
    case FetchRecord::Kind::not_kept:
      return {.cacheable = true,
              .code = "not-kept",
              .sentence =
                  "HTTP allows storing it, but this node kept no copy: it is too large "
                  "for the store, or the mesh's mode leaves it to another node."};
    case FetchRecord::Kind::failed:
      return {.code = "failed",
              .sentence = "The last fetch failed, so there was no response to judge."};
    case FetchRecord::Kind::stored: break;
  }
  return {.cacheable = true,
          .code = "gone",
          .sentence = "It was stored here, and has since been evicted, purged or invalidated."};
}

}  // namespace dbdcm::admin
