#include "protocol/registry/treatment.hpp"

#include <fmt/format.h>

#include "protocol/http/range.hpp"
#include "protocol/http/rule_field.hpp"

namespace dbdcm::registry {
namespace {

using Kept = http::Freshness::Kept;

/// These lead past the cache, or describe one request or one caller.
bool is_not_for_others(const http::Field& field) {
  return http::is_one_of(field.name, {"Set-Cookie", "Set-Cookie2", "Vary", "Location",
                                      "Content-Location", "CDN-Cache-Control", "Surrogate-Control",
                                      "Docker-RateLimit-Source", http::rule_field}) ||
         starts_with_ignoring_case(field.name, "X-Xet-") ||
         starts_with_ignoring_case(field.name, "RateLimit") ||
         (equals_ignoring_case(field.name, "Link") &&
          field.value.find("xet-") != std::string_view::npos);
}

/// Repositories of Maven packages name a file's digest in a field.
std::optional<cache::ContentDigest> digest_named_in(const http::Fields& fields) {
  if (fields.has("Content-Encoding")) return std::nullopt;
  for (const std::string_view algorithm : {"sha256", "sha1"}) {
    const auto hex = fields.first(fmt::format("X-Checksum-{}", algorithm));
    if (auto digest = cache::ContentDigest::of(algorithm, hex.value_or(""))) return digest;
  }
  constexpr std::string_view nexus_tag = R"("{SHA1{)";
  constexpr std::size_t digits = 40;
  const std::string_view tag = fields.first("ETag").value_or("");
  return tag.starts_with(nexus_tag)
             ? cache::ContentDigest::of("sha1", tag.substr(nexus_tag.size(), digits))
             : std::nullopt;
}

/// Some repositories put a new package in an old one's place, which only their index shows.
bool is_replaced(const Treatment& treatment, const http::Fields& stored) {
  const auto old = treatment.digest ? cache::ContentDigest::demanded_by(stored) : std::nullopt;
  return old && old->algorithm() == treatment.digest->algorithm() && old != treatment.digest;
}

/// Keeps only what describes the thing that was probed.
void reduce_to_record(http::ResponseHead& head) {
  http::Fields& fields = head.fields;
  http::Fields record = fields.extract_if([](const http::Field& field) {
    return http::is_one_of(field.name,
                           {"Date", "Via", "Content-Type", "Docker-Content-Digest", "X-Repo-Commit",
                            "X-Linked-Etag", size_field, "X-Error-Code", "X-Error-Message"});
  });
  if (is_absence(head.status)) {
    fields = std::move(record);
    return;
  }
  const auto part = http::parse_content_range(fields.first("Content-Range").value_or(""));
  const auto size = part ? part->total : parse_decimal(fields.first("Content-Length").value_or(""));
  if (size && !record.has(size_field)) record.add(size_field, std::to_string(*size));
  if (const auto tag = fields.first("ETag"); tag && !record.has("X-Linked-Etag"))
    record.add("X-Linked-Etag", *tag);
  if (head.status / 100 == 3) record.remove("Content-Type");
  head = {.reason = "OK", .fields = std::move(record)};
}

void mark(const Treatment& treatment, http::ResponseHead& head) {
  http::Fields& fields = head.fields;
  const bool is_found = !is_absence(head.status);
  const bool is_file = treatment.type == Treatment::Type::file && is_found;
  fields.extract_if(is_not_for_others);
  if (treatment.varies_by_accept) fields.add("Vary", "Accept");
  std::string words = fmt::format("{}={}", http::ruled_registry, is_file ? "file" : "index");
  if (treatment.is_guarded) words.append(", ").append(http::ruled_guarded);
  if (is_found && treatment.type != Treatment::Type::probe) {
    const auto digest = treatment.digest ? treatment.digest : digest_named_in(fields);
    if (digest) words += fmt::format(", {}={}", http::ruled_digest, digest->text());
    if (treatment.is_content_addressed) fields.set("ETag", quote(treatment.digest.value().text()));
  }
  fields.add(http::rule_field, words);
  // Other caches, earlier releases among them, go by Cache-Control.
  if (treatment.is_guarded) {
    fields.set("Cache-Control", "private");
  } else if (is_file) {
    fields.set("Cache-Control", "public, max-age=31536000, immutable");
  } else if (!is_found) {
    fields.set("Cache-Control", "no-store");
  }
  if (is_found) return;
  fields.remove("ETag");
  fields.remove("Last-Modified");
}

}  // namespace

bool is_html(const http::Fields& response) {
  return starts_with_ignoring_case(response.first("Content-Type").value_or(""), "text/html");
}

bool Treatment::says_too_little(const http::ResponseHead& answer) {
  const http::Fields& fields = answer.fields;
  return answer.status == 200 &&
         parse_decimal(fields.first("Content-Length").value_or("")).value_or(0) == 0 &&
         !fields.has("Docker-Content-Digest") && !fields.has("X-Repo-Commit");
}

http::RequestHead Treatment::narrow(const http::RequestHead& request) const {
  http::RequestHead narrowed = request;
  narrowed.fields.extract_if([](const http::Field& field) {
    return !http::is_one_of(field.name, {"Host", "Via", "User-Agent", "Accept"});
  });
  narrowed.fields.add("Accept-Encoding", is_text ? "gzip" : "identity");
  return narrowed;
}

bool Treatment::ends_at(const http::ResponseHead& redirect) const {
  return type == Type::probe && redirect.fields.has("X-Linked-Etag") &&
         redirect.fields.has(size_field);
}

void Treatment::adopt(cache::UpstreamResponse& response) const {
  http::ResponseHead& head = response.head;
  head.fields.remove(http::rule_field);
  if (type == Type::pass) return;
  // An empty file has no first byte for a probe to ask for.
  if (type == Type::probe && head.status == 416) {
    head = http::make_response(200);
    head.fields.add("Content-Length", "0");
  }
  const int status = head.status;
  const bool is_found =
      status == 200 || status == 206 || status == 304 || (status / 100 == 3 && ends_at(head));
  // That one repository lacks a file says nothing of the others.
  if (!is_found && (!is_absence(status) || is_for_all_approved)) return;
  if (is_found && !digest && !may_be_html && is_html(head.fields) && !ends_at(head)) return;
  if (type == Type::probe) reduce_to_record(head);
  http::restart_age(head.fields, response.age);
  mark(*this, head);
}

bool Treatment::adopt_copy(http::ResponseHead& head) const {
  if (is_replaced(*this, head.fields)) return false;
  const bool is_marked = http::ruled_value(head.fields, http::ruled_registry).has_value();
  if (is_guarded) return is_marked && head.fields.lists(http::rule_field, http::ruled_guarded);
  const bool lacks_digest = digest && !cache::ContentDigest::demanded_by(head.fields);
  if (head.status == 200 && (!is_marked || lacks_digest)) {
    // An index that was stored by the usual rules may vary in other ways, and is of unknown age.
    if (type != Type::file) return false;
    mark(*this, head);
    return true;
  }
  return is_marked || head.status == 206;
}

http::Reuse Treatment::judge(const cache::StoredResponse& stored, WallTime asked) const {
  const http::Freshness& marks = stored.freshness(http::Role::proxy);
  const bool is_found = stored.head.status == 200;
  if (marks.kept == Kept::no || marks.is_guarded != is_guarded ||
      (is_found && is_content_addressed && !marks.has_digest)) {
    return http::Reuse::forbidden;
  }
  if (!is_content_addressed && is_replaced(*this, stored.head.fields))
    return http::Reuse::forbidden;
  if (marks.kept == Kept::file && type == Type::file) return http::Reuse::fresh;
  // An absence is remembered only for an outage.
  Millis limit = is_found ? lifetime : 0ms;
  if (is_found && type == Type::index && !stored.head.fields.has("ETag") &&
      !stored.head.fields.has("Last-Modified"))
    limit = std::max(limit, lifetime_without_validator);
  // A sibling gives the age in whole seconds.
  const Millis age =
      stored.age.initial + (asked - stored.age.received) + (stored.source.from_sibling ? 1s : 0s);
  return age < limit || (age <= 0ms && !stored.source.from_sibling) ? http::Reuse::fresh
                                                                    : http::Reuse::stale;
}

bool Treatment::may_stand_in(const cache::StoredResponse& stale,
                             const std::optional<Failure>& failure, int status, WallTime now,
                             Millis grace) const {
  const bool is_down = failure ? failure->at_fault != Failure::Party::client : is_outage(status);
  return is_down &&
         (authorization.empty() || is_for_all_approved || stale.age.at(now) < lifetime + grace);
}

bool Treatment::withdraws(const cache::StoredResponse& stored, int status) const {
  return !is_for_all_approved &&
         (is_denial(status) || (is_absence(status) && stored.head.status == 200));
}

}  // namespace dbdcm::registry
