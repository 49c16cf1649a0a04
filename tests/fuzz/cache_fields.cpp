// The input is a request's fields, a "~", and a response's fields, one to a line.
#include "base/text.hpp"
#include "protocol/http/freshness.hpp"
#include "protocol/http/storing.hpp"
#include "protocol/http/validation.hpp"
#include "protocol/http/variant.hpp"
#include "target.hpp"

namespace dbdcm::http {
namespace {

constexpr WallTime now{784'111'777s};

Fields fields_of(std::string_view lines) {
  Fields fields;
  for (std::optional rest = lines; rest;) {
    const Halves line = split_once(*rest, '\n');
    const Halves field = split_once(line.before, ':');
    if (field.after) fields.add(field.before, trim(*field.after));
    rest = line.after;
  }
  return fields;
}

void check_reuse(const RequestHead& request, const ResponseHead& response, Role role) {
  const RequestCachePolicy cache_policy = cache_policy_of(request, role);
  const Freshness freshness = freshness_of(response, role, now);
  const Millis age = age_of(response.fields, now - 1s, now).at(now);
  check(freshness.lifetime >= 0s && age >= 1s,
        "no lifetime is negative, and the delay counts as age");

  const Reuse reuse = judge(cache_policy, freshness, age);
  const bool served = reuse <= Reuse::stale_while_revalidate;
  const bool stands_in = may_serve_stale(cache_policy, freshness, age, OriginError::down, 1h);
  check(reuse != Reuse::fresh || age < freshness.lifetime, "what is fresh is within its lifetime");
  check(reuse == Reuse::fresh || judge(cache_policy, freshness, age + 1h) != Reuse::fresh,
        "age never freshens");
  check(!freshness.refusal || (!served && !stands_in), "what may not be stored is never served");
  if (freshness.never_stale && age >= freshness.lifetime) {
    check(!served && !stands_in, "what may not be stale is never served stale");
  }
  if (role == Role::proxy && response.fields.lists("Cache-Control", "private")) {
    check(freshness.refusal.has_value(), "nothing overrides private");
  }
}

void check_storing(const RequestHead& request, ResponseHead response) {
  check(matches(variant_of(response.fields, request.fields), response.fields, request.fields),
        "a response matches the request that fetched it");
  const Fields once = updated(response.fields, response.fields);
  check(once.size() == response.fields.size(), "an update by itself keeps every field");
  check(!is_not_modified(request.fields, response, now) || request.fields.has("If-None-Match") ||
            request.fields.has("If-Modified-Since"),
        "only a condition leads to 304");
  const Url url = *Url::parse("http://origin.test/a/b");
  for (const Url& other : invalidated_by("POST", url, response)) {
    check(other.text().starts_with("http://origin.test/"), "invalidation stays within the origin");
  }
  const Fields personal = take_personal_fields(response.fields, false);
  check(personal.size() + response.fields.size() == once.size(), "no field is lost");
  check(!response.fields.has("Set-Cookie"), "no cookie is stored");
}

}  // namespace
}  // namespace dbdcm::http

void dbdcm::fuzz(std::string_view input) {
  const Halves halves = split_once(input, '~');
  const http::RequestHead request{.fields = http::fields_of(halves.before)};
  const http::ResponseHead response{.fields = http::fields_of(halves.after.value_or(""))};
  for (const auto role : {http::Role::proxy, http::Role::gateway}) {
    http::check_reuse(request, response, role);
  }
  http::check_storing(request, response);
}
