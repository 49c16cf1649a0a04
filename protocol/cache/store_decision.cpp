#include "protocol/cache/store_decision.hpp"

#include "protocol/cache/part.hpp"
#include "protocol/http/storing.hpp"
#include "protocol/http/validation.hpp"
#include "protocol/policy/forwarding_fields.hpp"

namespace dbdcm::cache {
namespace {

/// A body in more separate stretches than this takes no further one.
constexpr std::size_t most_runs = 4096;

/// Each of the three cases settles the head, makes the decision from it, and fills in the rest.
class Decider {
 public:
  Decider(const FetchRequest& fetch, const BodyState& base_body, UpstreamResponse& response,
          const StoreLimits& limits)
      : fetch_{fetch}, base_body_{base_body}, response_{response}, limits_{limits} {}

  StoreDecision run() {
    auto part = part_of(response_);
    // A part that gives no total can only be added to a body whose length is known.
    const bool lacks_total = part && head_.status == 206 && !part->total;
    if (lacks_total && !base_body_.length) part.reset();
    if (base_ && head_.status == 304 && !fetch_.gap) return renew_base();
    const bool is_part = base_ && part && is_part_of(response_, *part, *base_, base_body_.length);
    if (fetch_.gap && fails_to_fill_gap(part, is_part)) {
      StoreDecision decision = take_as_new(std::nullopt);
      decision.drops_base = true;
      return decision;
    }
    if (is_part && (fetch_.gap || head_.status == 206)) return add_to_base(*part);
    return take_as_new(lacks_total ? std::nullopt : part);
  }

 private:
  /// The file has shrunk, or the server ignores If-Range or the range. The part is of no more use.
  bool fails_to_fill_gap(const std::optional<Part>& part, bool is_part) const {
    // A 412 can only be to an If-Match that names the stored version.
    if (head_.status != 206) return head_.status == 416 || head_.status == 412;
    return !is_part || !part->bytes.contains(fetch_.gap->begin);
  }

  /// A sibling's copy has the Vary that its own request called for.
  void apply_rules() {
    if (!response_.hop.is_in_mesh() && !fetch_.treatment) {
      policy::vary_by_forwarded_host(fetch_.upstream.fields, policy_.role, head_.fields);
    }
    fetch_.apply_rules(head_, received_);
  }

  /// Adopts the stored head, updated by the new one, and returns its freshness.
  http::Freshness merge_head() {
    head_ = {.status = base_->head.status,
             .reason = base_->head.reason,
             .fields = http::updated(base_->head.fields, head_.fields)};
    apply_rules();
    return http::freshness_of(head_, policy_.role, received_);
  }

  StoreDecision renew_base() {
    const http::Freshness freshness = merge_head();
    StoreDecision decision = finish_head();
    // The body may have broken off, or outgrown the store, while we were asking.
    decision.is_storable = decision.is_shareable = !http::why_uncacheable(policy_, freshness) &&
                                                   limits_.wants_copy && !base_body_.is_abandoned;
    decision.uses_base_body = true;
    decision.drops_base = freshness.refusal.has_value();
    decision.is_hit_for_pass = is_never_reusable(freshness);
    return decision;
  }

  StoreDecision add_to_base(const Part& part) {
    const bool is_cacheable = !http::why_uncacheable(policy_, merge_head());
    const BodyState& body = base_body_;
    const std::uint64_t length = body.length.value_or(http::open_end);
    StoreDecision decision = finish_head();
    decision.is_shareable = is_cacheable;
    decision.is_storable = decision.uses_base_body =
        is_cacheable && has_room_for_part(body, part.bytes, limits_);
    decision.total = part.total ? part.total : body.length;
    decision.range = {.begin = part.bytes.begin, .end = std::min(part.bytes.end, length)};
    return decision;
  }

  StoreDecision take_as_new(const std::optional<Part>& part) {
    apply_rules();
    vary_redirect_to_https();
    const int status = head_.status;
    const http::Freshness freshness = http::freshness_of(head_, policy_.role, received_);
    std::optional<http::Uncacheable> uncacheable =
        part ? http::why_uncacheable(policy_, freshness) : http::Uncacheable::odd_range;
    if (status == 206 && freshness.has_digest) uncacheable = http::Uncacheable::odd_range;
    // An error must not displace the copy that may have to be served in the origin's place.
    if (base_ && status >= 500) uncacheable = http::Uncacheable::status;
    const registry::Treatment* const treatment = fetch_.treatment.get();
    if (treatment && freshness.kept == http::Freshness::Kept::no)
      uncacheable = http::Uncacheable::status;
    const bool is_withdrawn =
        treatment && base_ && !response_.hop.is_in_mesh() && treatment->withdraws(*base_, status);
    const bool is_personal = uncacheable && !http::holds_for_everyone(*uncacheable);
    const bool outdates_base = is_withdrawn || (base_ && replaces_content(status) && !is_personal);
    const bool reveals_change = is_withdrawn || (outdates_base && is_news_to_the_mesh());

    const Part stored = uncacheable ? whole_body_of(response_) : *part;
    if (!uncacheable && status == 206) {  // RFC 9111 §3.3: it is kept as an incomplete 200.
      head_.status = 200;
      head_.reason = "OK";
      head_.fields.remove("Content-Range");
    }
    StoreDecision decision = finish_head(uncacheable);
    if (!uncacheable) {
      const bool has_size = stored.bytes.end != http::open_end;
      decision.is_storable =
          limits_.wants_copy && (!has_size || stored.bytes.size() <= limits_.largest_body);
      // A reader that falls out of a window needs a validator to fetch the rest for itself.
      decision.is_shareable = decision.is_storable || !has_size ||
                              stored.bytes.size() <= window_trail ||
                              (decision.response.has_strong_validator() && !freshness.has_digest);
    }
    decision.total = stored.total;
    decision.range = stored.bytes;
    // Storing the new response replaces the old one anyway.
    decision.drops_base = outdates_base && !decision.is_storable;
    decision.reveals_change = reveals_change;
    if (!is_personal && status < 500) decision.is_hit_for_pass = is_never_reusable(freshness);
    return decision;
  }

  /// An origin that redirects plain requests to HTTPS would otherwise have its redirect served to
  /// the secure requests too, which would then never end.
  void vary_redirect_to_https() {
    if (policy_.role == http::Role::gateway && head_.status / 100 == 3 &&
        head_.fields.first("Location").value_or("").starts_with("https:") &&
        !head_.fields.lists("Vary", "X-Forwarded-Proto")) {
      head_.fields.add("Vary", "X-Forwarded-Proto");
    }
  }

  bool is_news_to_the_mesh() const {
    return policy_.directives.is_reload() && !response_.hop.is_in_mesh() &&
           base_->fresh_until() > received_ &&
           !http::is_same_version(base_->head.fields, head_.fields, received_);
  }

  static bool is_never_reusable(const http::Freshness& freshness) {
    return freshness.refusal || freshness.lifetime == 0s;
  }

  /// Moves the head into a new decision.
  StoreDecision finish_head(std::optional<http::Uncacheable> uncacheable = {}) {
    http::Fields personal;
    if (uncacheable) {
      head_.fields.remove("Content-Length");
    } else {
      http::remove_regenerated_fields(head_.fields);
      personal = http::take_personal_fields(head_.fields, limits_.keep_set_cookie);
    }
    const Hop& hop = response_.hop;
    const ObjectSource source{.from_sibling = hop.is_in_mesh(),
                              .from_local_address = hop.kind == Hop::Kind::origin
                                                        ? hop.address.value_or(Address{}).is_local()
                                                        : fetch_.may_reach_local};
    http::Variant variant = http::can_ever_match(head_.fields)
                                ? http::variant_of(head_.fields, fetch_.fields)
                                : http::Variant{};
    return {.response = {std::move(head_), response_.age, std::move(variant), source},
            .personal = std::move(personal),
            .uncacheable = uncacheable};
  }

  const FetchRequest& fetch_;
  const BodyState& base_body_;
  UpstreamResponse& response_;
  const StoreLimits& limits_;
  const StoredResponse* base_ = fetch_.base.get();
  const http::RequestCachePolicy& policy_ = fetch_.cache_policy;
  http::ResponseHead& head_ = response_.head;
  const WallTime received_ = response_.age.received;
};

}  // namespace

bool replaces_content(int status) {
  return status < 400 || status == 404 || status == 410;
}

StoreDecision decide_storage(const FetchRequest& fetch, const BodyState& base_body,
                             UpstreamResponse response, const StoreLimits& limits) {
  return Decider{fetch, base_body, response, limits}.run();
}

bool has_room_for_part(const BodyState& body, http::ByteRange part, const StoreLimits& limits) {
  if (!limits.wants_copy || body.is_abandoned || !body.length || body.runs >= most_runs)
    return false;
  const std::uint64_t size_after =
      std::min(body.bytes_present + std::min(part.size(), limits.largest_body + 1), *body.length);
  // A body that may yet move from memory to a file must have only one writer.
  const bool has_its_place = !limits.has_disk || body.is_in_file || body.is_complete();
  return has_its_place && size_after <= limits.largest_body;
}

bool exceeds_offer(const FetchRequest& fetch, const UpstreamResponse& response) {
  return fetch.push && response.length.value_or(UINT64_MAX) > fetch.push->offer.object_info.size;
}

HeadUpdate update_from_head(const RoutedRequest& request, const StoredResponse& stored,
                            std::optional<std::uint64_t> length, const UpstreamResponse& response,
                            bool keep_set_cookie) {
  const http::Fields& fields = response.head.fields;
  if (stored.head.status != 200 || !http::describes(fields, stored.head.fields, length)) {
    return {.is_outdated = true};
  }
  http::ResponseHead merged{.reason = stored.head.reason,
                            .fields = http::updated(stored.head.fields, fields)};
  request.apply_rules(merged, response.age.received);
  const http::RequestCachePolicy& policy = request.cache_policy;
  if ((!fields.has("ETag") && !fields.has("Last-Modified")) ||
      http::vary_names(merged.fields) != stored.variant.names ||
      http::why_uncacheable(policy,
                            http::freshness_of(merged, policy.role, response.age.received))) {
    return {};
  }
  http::remove_regenerated_fields(merged.fields);
  http::take_personal_fields(merged.fields, keep_set_cookie);
  return {.renewed =
              StoredResponse{std::move(merged), response.age, stored.variant, stored.source}};
}

}  // namespace dbdcm::cache
