#include "protocol/http/validation.hpp"

#include <algorithm>

#include "base/text.hpp"
#include "protocol/http/date.hpp"
#include "protocol/http/rule_field.hpp"

namespace dbdcm::http {
namespace {

std::string_view opaque_tag(std::string_view tag) {
  return tag.starts_with("W/") ? tag.substr(2) : tag;
}

/// RFC 9110 §8.8.2.2: a file sent within the second it was changed could change again unseen.
bool has_strong_date(const Fields& response, WallTime now) {
  const auto modified = date_field(response, "Last-Modified", now);
  const auto date = date_field(response, "Date", now);
  return modified && date && *date - *modified >= 1s;
}

}  // namespace

std::optional<std::string_view> strong_validator(const Fields& response, WallTime now) {
  if (const auto tag = response.first("ETag")) {
    return tag->starts_with('"') ? tag : std::nullopt;
  }
  return has_strong_date(response, now) ? response.first("Last-Modified") : std::nullopt;
}

bool is_same_version(const Fields& a, const Fields& b, WallTime now) {
  const auto validator = strong_validator(a, now);
  // Some servers give the plain and the compressed body one validator.
  return validator && validator == strong_validator(b, now) &&
         a.first("Content-Encoding") == b.first("Content-Encoding");
}

bool describes(const Fields& head_response, const Fields& stored,
               std::optional<std::uint64_t> stored_length) {
  const auto agrees = [&](std::string_view name) {
    return !head_response.has(name) || head_response.first(name) == stored.first(name);
  };
  const auto length = head_response.first("Content-Length");
  return agrees("ETag") && agrees("Last-Modified") &&
         (!length || parse_decimal(*length) == stored_length);
}

bool has_origin_condition(const Fields& request) {
  // Beside If-Match it is ignored (RFC 9110 §13.1.4).
  return request.has("If-Unmodified-Since") && !request.has("If-Match");
}

bool if_match_holds(const Fields& request, const ResponseHead& response) {
  if (!request.has("If-Match") || response.status / 100 != 2) return true;
  const auto tag = response.fields.first("ETag");
  return std::ranges::any_of(request.list("If-Match"), [&](std::string_view listed) {
    return listed == "*" || (listed == tag && !listed.starts_with("W/"));
  });
}

bool is_not_modified(const Fields& request, const ResponseHead& response, WallTime now) {
  if (response.status / 100 != 2) return false;
  if (request.has("If-None-Match")) {
    const auto tag = response.fields.first("ETag");
    return std::ranges::any_of(request.list("If-None-Match"), [&](std::string_view listed) {
      return listed == "*" || (tag && opaque_tag(listed) == opaque_tag(*tag));
    });
  }
  const auto since = date_field(request, "If-Modified-Since", now);
  if (!since || request.count("If-Modified-Since") > 1) return false;
  const std::string_view source = response.fields.has("Last-Modified") ? "Last-Modified" : "Date";
  const auto modified = date_field(response.fields, source, now);
  return modified && *modified <= *since;
}

bool if_range_holds(const Fields& request, const Fields& response, WallTime now) {
  const auto condition = request.first("If-Range");
  if (!condition) return true;
  if (condition->starts_with('"')) return condition == response.first("ETag");
  return has_strong_date(response, now) &&
         parse_date(*condition, now) == date_field(response, "Last-Modified", now);
}

void remove_conditions(Fields& request) {
  request.extract_if([](const Field& field) {
    return is_one_of(field.name, {"If-None-Match", "If-Modified-Since"});
  });
}

void add_conditions(Fields& request, const Fields& stored) {
  if (const auto tag = stored.first("ETag")) request.add("If-None-Match", *tag);
  if (const auto date = stored.first("Last-Modified")) request.add("If-Modified-Since", *date);
}

Fields updated(const Fields& stored, const Fields& news) {
  Fields accepted = news;
  // These fields describe the stored bytes, which do not change. A 304 confirms the one ETag that
  // we sent, even if it carries another: Apache and nginx rewrite the tags of bodies that they
  // compress.
  accepted.extract_if([&](const Field& field) {
    return is_one_of(field.name, {"Content-Length", "Content-Encoding", "Content-Range",
                                  "Content-MD5", "Content-Digest"}) ||
           (equals_ignoring_case(field.name, "ETag") && stored.has("ETag"));
  });
  Fields merged = stored;
  merged.extract_if([&](const Field& field) {
    // What a rule decided earlier is dropped, since the current rules are applied again.
    return accepted.has(field.name) || equals_ignoring_case(field.name, rule_field);
  });
  merged.append(accepted);
  return merged;
}

void forget_exact_bytes(Fields& response) {
  response.extract_if([](const Field& field) {
    return is_one_of(field.name,
                     {"Accept-Ranges", "Content-MD5", "Content-Digest", "Repr-Digest", "Digest"});
  });
  if (const auto tag = response.first("ETag"); tag && tag->starts_with('"'))
    response.set("ETag", "W/" + std::string{*tag});
}

ResponseHead not_modified(const Fields& response) {
  ResponseHead head = make_response(304);
  for (const Field field : response.all()) {
    if (is_one_of(field.name, {"Cache-Control", "CDN-Cache-Control", "Surrogate-Control",
                               "Content-Location", "Date", "ETag", "Expires", "Last-Modified",
                               "Vary", "Via", "Set-Cookie", "Age", "Cache-Status", rule_field})) {
      head.fields.add(field.name, field.value);
    }
  }
  return head;
}

std::vector<Url> invalidated_by(std::string_view method, const Url& url,
                                const ResponseHead& response) {
  if (is_safe(method) || response.status < 200 || response.status >= 400) return {};
  std::vector<Url> urls{url};
  for (const std::string_view name : {"Location", "Content-Location"}) {
    const auto reference = response.fields.first(name);
    const auto other = reference ? url.resolve(*reference) : std::nullopt;
    // A server may invalidate only its own URLs.
    if (other && other->origin() == url.origin() && *other != url) urls.push_back(*other);
  }
  return urls;
}

}  // namespace dbdcm::http
