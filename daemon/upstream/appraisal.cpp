#include "daemon/upstream/appraisal.hpp"

#include "protocol/http/storing.hpp"
#include "protocol/http/validation.hpp"

namespace dbdcm::upstream {
namespace {

/// A body in more pieces than this takes no further one.
constexpr std::size_t most_pieces = 4096;

/// Which bytes of the whole a response carries.
struct Share {
  http::ByteRange bytes;
  std::optional<std::uint64_t> total;
};

Share whole_of(const Response& response) {
  const auto length = response.call->framing().known_length();
  return {.bytes = {.end = length.value_or(http::open_end)}, .total = length};
}

/// Absent for a 206 that does not say, or that contradicts itself.
std::optional<Share> share_of(const Response& response) {
  const Share whole = whole_of(response);
  if (response.head.status != 206) return whole;
  const http::Fields& fields = response.head.fields;
  const auto range = http::parse_content_range(fields.first("Content-Range").value_or(""));
  if (!range || fields.count("Content-Range") > 1 ||
      whole.total.value_or(range->bytes.size()) != range->bytes.size()) {
    return std::nullopt;
  }
  return Share{.bytes = range->bytes, .total = range->total};
}

bool is_part_of(const Response& response, const Share& share, const store::Object& object) {
  const auto length = object.body->length();
  return (response.head.status == 200 || response.head.status == 206) &&
         object.head.status == 200 && (!length || !share.total || length == share.total) &&
         http::is_same_version(object.head.fields, response.head.fields, response.age.received);
}

/// A failure, or a refusal of this one client, says nothing against what is stored.
bool replaces_content(int status) {
  return status < 400 || status == 404 || status == 410;
}

class Appraiser {
 public:
  Appraiser(const store::Order& order, Response& response, const StartupConfig& config,
            store::Budget& budget, std::uint64_t largest)
      : order_{order},
        base_{order.base.get()},
        response_{response},
        head_{response.head},
        config_{config},
        budget_{budget},
        largest_{largest} {}

  Appraisal run() {
    store::Delivery& delivery = out_.delivery;
    delivery.hop = response_.call->hop();
    delivery.upstream_status = head_.status;
    delivery.range_as_asked =
        !order_.gap &&
        http::parse_range(order_.request.fields.first("Range").value_or("")).size() <= 1;
    const auto share = share_of(response_);
    if (base_ && head_.status == 304 && !order_.gap) {
      renew_base();
    } else if (order_.gap && fails_to_fill_gap(share)) {
      take_as_new(std::nullopt);
      out_.supersedes_base = true;
    } else if (base_ && share && is_part_of(response_, *share, *base_) &&
               (order_.gap || head_.status == 206)) {
      add_to_base(*share);
    } else {
      take_as_new(share);
    }
    return std::move(out_);
  }

 private:
  /// The file has shrunk, or the server ignores If-Range or the range. The part is of no more use.
  bool fails_to_fill_gap(const std::optional<Share>& share) const {
    if (head_.status != 206) return head_.status == 416;
    return !share || !share->bytes.contains(order_.gap->begin) ||
           !is_part_of(response_, *share, *base_);
  }

  /// Adopts the stored head, updated by the new one, and returns whether it may still be stored.
  bool merge_head() {
    head_ = {.status = base_->head.status,
             .reason = base_->head.reason,
             .fields = http::updated(base_->head.fields, head_.fields)};
    order_.stamp(head_, order_.cache_policy, response_.age.received);
    return !http::why_uncacheable(order_.cache_policy, freshness());
  }

  void renew_base() {
    // The body may have broken off, or outgrown the store, while we were asking.
    out_.storable = out_.delivery.shareable =
        merge_head() && response_.keep && !base_->body->is_window() && !base_->body->is_broken();
    out_.supersedes_base = freshness().refusal.has_value();
    note_whether_waiting_pays();
    make_object(base_->body);
  }

  void add_to_base(const Share& share) {
    const bool cacheable = merge_head();
    const store::Body& body = *base_->body;
    const http::Extents present = body.extents();
    const std::uint64_t size_after =
        std::min(present.bytes() + std::min(share.bytes.size(), largest_ + 1),
                 body.length().value_or(http::open_end));
    out_.delivery.shareable = cacheable;
    // A body that may yet move from memory to a file must have only one writer.
    const bool has_its_place = !config_.disk_path || body.file() || body.is_complete();
    out_.storable = cacheable && response_.keep && has_its_place && !body.is_window() &&
                    !body.is_broken() && body.length() && present.runs().size() < most_pieces &&
                    size_after <= largest_;
    out_.is_new_body = !out_.storable;
    out_.range = {.begin = share.bytes.begin,
                  .end = std::min(share.bytes.end, body.length().value_or(http::open_end))};
    make_object(out_.storable ? base_->body : std::make_shared<store::Body>(budget_, share.total));
  }

  void take_as_new(const std::optional<Share>& share) {
    order_.stamp(head_, order_.cache_policy, response_.age.received);
    // An origin that sends plain requests on to HTTPS would else send the secure ones round and
    // round.
    if (order_.cache_policy.role == http::Role::gateway && head_.status / 100 == 3 &&
        head_.fields.first("Location").value_or("").starts_with("https:") &&
        !head_.fields.lists("Vary", "X-Forwarded-Proto")) {
      head_.fields.add("Vary", "X-Forwarded-Proto");
    }
    store::Delivery& delivery = out_.delivery;
    delivery.uncacheable = share ? http::why_uncacheable(order_.cache_policy, freshness())
                                 : http::Uncacheable::odd_range;
    // An error must not displace the copy that may have to stand in for the origin.
    if (base_ && head_.status >= 500) delivery.uncacheable = http::Uncacheable::status;
    const bool personal = delivery.uncacheable && !http::holds_for_everyone(*delivery.uncacheable);
    out_.supersedes_base = base_ && replaces_content(head_.status) && !personal;
    out_.reveals_change =
        out_.supersedes_base && order_.cache_policy.directives.is_reload() &&
        delivery.hop.kind <= Hop::Kind::parent && base_->fresh_until() > response_.age.received &&
        !http::is_same_version(base_->head.fields, head_.fields, response_.age.received);
    if (!personal && head_.status < 500) note_whether_waiting_pays();
    if (delivery.uncacheable || !share) {
      const Share whole = whole_of(response_);
      out_.range = whole.bytes;
      return make_object(std::make_shared<store::Body>(budget_, whole.total));
    }

    if (head_.status == 206) {  // RFC 9111 §3.3: it is kept as an incomplete 200.
      head_.status = 200;
      head_.reason = "OK";
      head_.fields.remove("Content-Range");
    }
    const bool known_size = share->bytes.end != http::open_end;
    out_.storable = response_.keep && (!known_size || share->bytes.size() <= largest_);
    // A reader that falls out of a window needs a validator to fetch the rest for itself.
    delivery.shareable = out_.storable || !known_size ||
                         share->bytes.size() <= store::Body::window_trail ||
                         http::strong_validator(head_.fields, response_.age.received);
    out_.supersedes_base = out_.supersedes_base && !out_.storable;
    out_.range = share->bytes;
    make_object(std::make_shared<store::Body>(budget_, share->total));
  }

  http::Freshness freshness() const {
    return http::freshness_of(head_, order_.cache_policy.role, response_.age.received);
  }

  void note_whether_waiting_pays() {
    const http::Freshness now = freshness();
    out_.unshareable_for_all = now.refusal || now.lifetime == 0s;
  }

  void make_object(std::shared_ptr<store::Body> body) {
    store::Delivery& delivery = out_.delivery;
    const Hop& hop = delivery.hop;
    if (delivery.uncacheable) {
      head_.fields.remove("Content-Length");
    } else {
      http::remove_regenerated_fields(head_.fields);
      delivery.personal = http::take_personal_fields(head_.fields, config_.keep_set_cookie);
    }
    const bool via_others = hop.kind != Hop::Kind::origin;
    const store::ObjectSource source{
        .from_sibling = hop.kind >= Hop::Kind::sibling,
        .from_local_address =
            via_others ? order_.may_reach_local : hop.address.value_or(Address{}).is_local()};
    http::Variant variant = http::can_ever_match(head_.fields)
                                ? http::variant_of(head_.fields, order_.request.fields)
                                : http::Variant{};
    delivery.object = std::make_shared<store::Object>(budget_, std::move(head_), response_.age,
                                                      std::move(variant), std::move(body), source);
  }

  const store::Order& order_;
  const store::Object* base_;
  Response& response_;
  http::ResponseHead& head_;
  const StartupConfig& config_;
  store::Budget& budget_;
  std::uint64_t largest_;
  Appraisal out_;
};

}  // namespace

Appraisal appraise(const store::Order& order, Response& response, const StartupConfig& config,
                   store::Budget& budget, std::uint64_t largest_storable) {
  return Appraiser{order, response, config, budget, largest_storable}.run();
}

bool may_repeat(const Response& response, const store::Object& object) {
  const auto agrees = [&](std::string_view name) {
    return response.head.fields.first(name) == object.head.fields.first(name);
  };
  const auto ours = object.body->length();
  const auto theirs = response.call->framing().known_length();
  const http::Freshness freshness =
      http::freshness_of(response.head, http::Role::proxy, response.age.received);
  // Its bytes will be shared on the terms of the first response, so its own must be no stricter.
  return response.head.status == object.head.status && (!ours || !theirs || ours == theirs) &&
         agrees("ETag") && agrees("Last-Modified") && agrees("Content-Encoding") &&
         agrees("Vary") && freshness.refusal == object.freshness(http::Role::proxy).refusal;
}

std::optional<std::uint64_t> continues_at(const Response& response, const store::Object& object,
                                          http::ByteRange rest) {
  const auto share = share_of(response);
  if (!share || !is_part_of(response, *share, object) || share->bytes.begin > rest.begin) {
    return std::nullopt;
  }
  const bool reaches_end = share->bytes.end >= rest.end || share->bytes.end == share->total;
  return reaches_end ? std::optional{share->bytes.begin} : std::nullopt;
}

}  // namespace dbdcm::upstream
