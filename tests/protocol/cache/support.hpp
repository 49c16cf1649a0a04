#pragma once

#include <gmock/gmock.h>

#include "protocol/cache/request.hpp"
#include "protocol/http/heads.hpp"

// Short ways to write fetches and responses. Fields are written as in protocol/http/heads.hpp.
namespace dbdcm::cache {

using http::now;
using testing::ElementsAre;
using testing::IsEmpty;

inline http::Url url(std::string_view text) {
  return *http::Url::parse(text);
}

/// The fields in the form in which tests write them.
inline std::string text_of(const http::Fields& fields) {
  std::string text;
  for (const http::Field field : fields.all()) {
    text.append(text.empty() ? "" : "|").append(field.name).append(": ").append(field.value);
  }
  return text;
}

/// A fetch of http://origin.test/a for a client that sent these fields.
inline FetchRequest fetch_for(std::string_view lines, http::Role role = http::Role::proxy) {
  FetchRequest fetch;
  fetch.key = url("http://origin.test/a");
  fetch.upstream = http::request(lines);
  fetch.fields = fetch.upstream.fields;
  fetch.cache_policy = http::cache_policy_of(fetch.upstream, role);
  return fetch;
}

/// Makes a rule match the request, and returns its settings for the test to change.
inline policy::MatchedRules& add_rule(RoutedRequest& request) {
  const auto rules = std::make_shared<policy::MatchedRules>(
      policy::MatchedRules{.asked = request.key, .source = request.key, .key = request.key});
  request.rules = rules;
  return *rules;
}

/// A response that has just come from a remote origin.
inline UpstreamResponse arrived(int status, std::string_view lines,
                                std::optional<std::uint64_t> length = {}) {
  return {.head = http::response(lines, status),
          .length = length,
          .requested = now,
          .age = http::age_of(http::fields(lines), now, now),
          .hop = {.kind = Hop::Kind::origin, .address = Address::parse("192.0.2.1")}};
}

/// A 200 that was stored `age` ago.
inline std::shared_ptr<StoredResponse> stored(std::string_view lines, Seconds age = 0s,
                                              ObjectSource source = {}) {
  return std::make_shared<StoredResponse>(http::response(lines), http::Age{.received = now - age},
                                          http::variant_of(http::fields(lines), {}), source);
}

}  // namespace dbdcm::cache
