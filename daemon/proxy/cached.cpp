#include "daemon/proxy/cached.hpp"

#include "daemon/mesh/link.hpp"
#include "daemon/proxy/admission.hpp"
#include "daemon/proxy/relay.hpp"
#include "daemon/proxy/send_object.hpp"
#include "daemon/store/disk/body_file.hpp"
#include "daemon/store/store.hpp"
#include "daemon/upstream/fetch.hpp"

namespace dbdcm::proxy {
namespace {

using Forward = Provenance::Forward;
using http::Reuse;
using SourceFailureKind = mesh::SourceFailure::Kind;

/// The first wait may only reveal what the response varies on, or that it comes in parts.
constexpr unsigned most_waits = 3;
/// A long poll looks like a slow origin until its head comes, and must not hold up the next for
/// ever.
constexpr Duration longest_wait_for_another = 30s;

constexpr Duration longest_catching_up = 2s;

/// The steps of one request, each of which ends it or says to look in the store again.
class CachedRequest {
 public:
  explicit CachedRequest(Exchange& exchange) : exchange_{exchange} {}

  io::Task<> run() {
    if (link_ && !link_->is_caught_up()) co_await wait_until_caught_up();
    if (exchange_.flags.purge != 0 && !link_->has_carried_out(exchange_.flags.purge)) {
      co_await refuse(mesh::miss_word(SourceFailureKind::false_hit));
      co_return;
    }
    for (Next next = Next::look_again; next == Next::look_again;) {
      found_ = store_.find(key_, request_.fields);
      if (found_.may_be_on_disk) {
        found_ = co_await store_.load(exchange_.worker.loop, key_, request_.fields);
        provenance_.from_disk = true;
      }
      const auto& names = found_.object ? found_.object->variant.names : found_.vary_names;
      variant_ = hash_variant(http::selector_of(names, request_.fields));
      next = co_await try_stored();
      if (next == Next::fetch && cache_policy_.directives.only_if_cached) {
        next = co_await join_for_sibling();
      }
      if (next == Next::fetch) next = co_await fetch();
    }
  }

 private:
  enum class Next : std::uint8_t { done, look_again, fetch };

  /// What is stored may have been purged while the node was away.
  io::Task<> wait_until_caught_up() {
    const Instant deadline = io::now() + longest_catching_up;
    while (!link_->is_caught_up() && io::now() < deadline) {
      co_await io::sleep(exchange_.worker.loop, 2ms);
    }
  }

  /// Serves a hit, or else works out what a fill could build on.
  io::Task<Next> try_stored() {
    base_ = nullptr;
    gap_.reset();
    provenance_.forward = found_.vary_names.empty() ? Forward::uri_miss : Forward::vary_miss;
    const store::ObjectPtr object = found_.object;
    const Reuse reuse =
        object ? exchange_.judge(*object, waits_ == 0 ? exchange_.received : io::wall_now())
               : Reuse::forbidden;
    if (reuse == Reuse::forbidden) co_return Next::fetch;
    if (const auto file = object->body->file()) {
      provenance_.from_disk = true;
      if (!file->is_intact()) {
        store_.discard(key_, *object->body);
        co_return Next::look_again;
      }
    }
    const bool in_background =
        reuse == Reuse::stale_while_revalidate && !cache_policy_.directives.only_if_cached;
    if (reuse != Reuse::fresh && reuse != Reuse::stale_accepted && !in_background) {
      provenance_.forward = reuse == Reuse::refused_by_request ? Forward::request : Forward::stale;
      base_ = object;
      co_return Next::fetch;
    }
    if (exchange_.flags.join && !object->body->is_complete() && !may_be_joined()) {
      co_return Next::fetch;
    }

    ObjectReply reply{exchange_, object};
    co_await reply.plan();
    if (const http::ByteRange gap = reply.first_gap(); !gap.empty()) {
      provenance_.forward = Forward::partial;
      if (reply.can_fetch_gaps()) {
        base_ = object;
        gap_ = gap;
      }
      co_return Next::fetch;
    }
    if (in_background) refresh_in_background(object);
    exchange_.count_hit(*object);
    found_ = {};
    co_await reply.send();
    co_return Next::done;
  }

  void refresh_in_background(const store::ObjectPtr& stale) {
    if (refuse_loop(exchange_) || cache_policy_.directives.no_store) return;
    store::Order order = order_for(exchange_);
    order.request.fields.remove("Range");
    order.request.fields.remove("If-Range");
    order.variant = variant_;
    order.base = stale;
    order.shared = true;
    order.uses_mesh = !cache_policy_.authorized && exchange_.may_use_mesh();
    const auto ours = std::make_shared<store::Fill>(std::move(order));
    if (store_.join_or_open(key_, ours, stale) == ours) {
      upstream::start_fetch(exchange_.worker, ours);
    }
  }

  store::Order make_order() const {
    store::Order order = order_for(exchange_);
    const http::RequestDirectives& asked = cache_policy_.directives;
    const bool personal = cache_policy_.authorized || asked.no_store ||
                          request_.fields.lists("Accept", "text/event-stream");
    const bool worth_sharing =
        !personal && waits_ < most_waits && !store_.is_known_unshareable(key_.hash);
    order.variant = variant_;
    order.base = base_;
    order.gap = gap_;
    order.shared = worth_sharing && !asked.is_reload();
    order.uses_mesh = worth_sharing && exchange_.may_use_mesh();
    order.from_member = order.from_member || (link_ && link_->fetches_for_all(key_.url));
    // We may have said HIT to the node that sent this client here.
    order.may_redirect = exchange_.takes_redirects && !store_.was_offered_lately(key_.hash);
    return order;
  }

  io::Task<Next> fetch() {
    if (request_.method == "HEAD") co_return co_await pass_on();
    if (const auto loop = refuse_loop(exchange_)) co_return co_await fail(*loop);
    store::Order order = make_order();
    const bool may_redirect = order.may_redirect;
    auto ours = std::make_shared<store::Fill>(std::move(order));
    store::FillPtr fill = store_.join_or_open(key_, ours, found_.object);
    if (!fill) co_return Next::look_again;
    const bool is_ours = fill == std::exchange(ours, nullptr);
    if (is_ours) upstream::start_fetch(exchange_.worker, fill);
    found_ = {};

    const Instant give_up_at = is_ours ? never : io::now() + longest_wait_for_another;
    const store::Delivery* delivery =
        co_await await_delivery(exchange_, *fill, is_ours, give_up_at);
    const bool sent_away = !is_ours && (io::now() >= give_up_at || fill->has_released_waiters());
    if (!delivery) co_return sent_away ? go_alone() : Next::done;
    if (delivery->redirect && !may_redirect) co_return wait_again();
    if (delivery->redirect) co_return co_await redirect(*delivery->redirect);
    provenance_.hop = delivery->hop;
    provenance_.upstream_status = delivery->upstream_status;
    provenance_.collapsed = !is_ours;
    if (may_serve_stale(*delivery)) {
      const bool served = co_await serve_stale();
      if (served) co_return Next::done;
    }
    if (delivery->failure) co_return co_await fail(*delivery->failure);
    if (is_ours) co_return co_await serve_own(std::move(fill), *delivery);
    if (!delivery->shareable && http::origin_error_of(delivery->upstream_status)) {
      // The error's body may be meant for the first client, and asking again would multiply it.
      const upstream::Failure failure{
          .status = delivery->upstream_status,
          .type = "destination_unavailable",
          .sentence = "The origin gave this error to a request for the same URL a moment ago."};
      co_return co_await fail(failure);
    }
    co_return co_await serve_shared(std::move(fill), *delivery);
  }

  /// `fill` keeps the delivery alive. It is let go before sending, since it holds a window back.
  io::Task<Next> serve_own(store::FillPtr fill, const store::Delivery& delivery) {
    provenance_.stored = delivery.stored;
    provenance_.uncacheable = delivery.uncacheable;
    std::optional<ObjectReply> reply{std::in_place, exchange_, delivery.object};
    const int status = delivery.upstream_status;
    bool suits = true;
    if (delivery.uncacheable) {
      reply->plan_verbatim();
      suits = delivery.range_as_asked || (status != 206 && status != 416);
    } else {
      co_await reply->plan();
      // A body that broke off is sent as far as it came: asking again would multiply the fault.
      suits = reply->first_gap().empty() || reply->can_fetch_gaps() ||
              delivery.object->body->is_broken();
    }
    http::Fields personal = delivery.personal;
    fill.reset();
    base_.reset();
    if (suits) {
      co_await reply->send(std::move(personal));
      co_return Next::done;
    }
    reply.reset();
    co_return co_await pass_on();
  }

  /// A waiting client gets only what it could have had as a hit when it asked (RFC 9111 §4).
  io::Task<Next> serve_shared(store::FillPtr fill, const store::Delivery& delivery) {
    const store::ObjectPtr object = delivery.object;
    if (!delivery.shareable || exchange_.judge(*object, exchange_.received) != Reuse::fresh) {
      co_return go_alone();
    }
    if (!object->answers(request_.fields)) co_return wait_again();
    if (exchange_.flags.join && !object->body->is_complete() && !may_be_joined()) {
      co_return wait_again();
    }
    ObjectReply reply{exchange_, object};
    co_await reply.plan();
    if (!reply.first_gap().empty() && !object->body->is_broken()) co_return wait_again();
    fill.reset();
    base_.reset();
    co_await reply.send();
    co_return Next::done;
  }

  bool may_serve_stale(const store::Delivery& delivery) const {
    const bool down = delivery.failure && delivery.failure->is_outage();
    const auto origin_error =
        down ? http::OriginError::down : http::origin_error_of(delivery.upstream_status);
    return base_ && origin_error &&
           http::may_serve_stale(cache_policy_, base_->freshness(cache_policy_.role),
                                 base_->age.at(io::wall_now()), *origin_error,
                                 exchange_.worker.config.stale_grace);
  }

  io::Task<bool> serve_stale() {
    ObjectReply reply{exchange_, base_};
    co_await reply.plan();
    if (!reply.first_gap().empty()) co_return false;
    provenance_.served_stale = true;
    co_await reply.send();
    co_return true;
  }

  /// only-if-cached found nothing. A sibling that was promised the object may wait for our fill.
  io::Task<Next> join_for_sibling() {
    const bool may_wait = exchange_.flags.join && waits_ < most_waits && may_be_joined();
    store::FillPtr fill = may_wait ? store_.join(key_, make_order()) : nullptr;
    if (!fill) {
      // The fill may have ended between our two looks.
      if (may_wait && store_.find(key_, request_.fields).object != found_.object) {
        co_return wait_again();
      }
      co_return co_await refuse(reason_for_refusal());
    }
    const store::Delivery* delivery = co_await await_delivery(exchange_, *fill, false);
    if (!delivery) co_return fill->has_released_waiters() ? go_alone() : Next::done;
    if (delivery->failure ||
        (!delivery->shareable && http::origin_error_of(delivery->upstream_status))) {
      co_return co_await refuse(mesh::failed_word);
    }
    provenance_.hop = delivery->hop;
    provenance_.collapsed = true;
    co_return co_await serve_shared(std::move(fill), *delivery);
  }

  std::string_view reason_for_refusal() const {
    if (store_.is_known_unshareable(key_.hash))
      return mesh::miss_word(SourceFailureKind::unshareable);
    if (waits_ == most_waits) return mesh::failed_word;
    const bool other_variant = !found_.object && !found_.vary_names.empty();
    return mesh::miss_word(other_variant ? SourceFailureKind::other_variant
                                         : SourceFailureKind::false_hit);
  }

  bool may_be_joined() const {
    return link_->may_be_joined(key_.hash, exchange_.flags.resume, variant_);
  }

  io::Task<Next> refuse(std::string_view why) {
    http::Fields fields;
    fields.add(mesh::miss_field, why);
    if (why == mesh::miss_word(SourceFailureKind::other_variant)) {
      fields.add("Vary", fmt::format("{}", fmt::join(found_.vary_names, ", ")));
    }
    const upstream::Failure failure{
        .status = 504,
        .type = "destination_unavailable",
        .sentence = "The request says only-if-cached, and no stored response suits it."};
    co_await exchange_.fail(failure, std::move(fields));
    co_return Next::done;
  }

  io::Task<Next> redirect(Endpoint sibling) {
    http::ResponseHead head = http::make_response(317);
    head.fields.add("Proxy-Location", "http://" + sibling.text());
    co_await exchange_.reply(std::move(head),
                             fmt::format("Ask the proxy at {} for this URL.\n", sibling.text()));
    co_return Next::done;
  }

  Next wait_again() {
    ++waits_;
    provenance_ = {};
    return Next::look_again;
  }

  Next go_alone() {
    waits_ = most_waits - 1;
    return wait_again();
  }

  io::Task<Next> fail(const upstream::Failure& failure) {
    co_await exchange_.fail(failure);
    co_return Next::done;
  }

  io::Task<Next> pass_on() {
    provenance_ = {.forward = provenance_.forward};
    co_await relay(exchange_);
    co_return Next::done;
  }

  Exchange& exchange_;
  const http::RequestHead& request_ = exchange_.request;
  const http::RequestCachePolicy& cache_policy_ = exchange_.cache_policy;
  Provenance& provenance_ = exchange_.provenance;
  store::Store& store_ = exchange_.worker.services.store;
  link::Link* link_ = exchange_.worker.services.link;
  const store::Key key_{exchange_.url.text()};

  store::Found found_;
  VariantHash variant_ = 0;
  store::ObjectPtr base_;
  std::optional<http::ByteRange> gap_;
  unsigned waits_ = 0;
};

}  // namespace

io::Task<> serve_through_cache(Exchange& exchange) {
  CachedRequest request{exchange};
  co_await request.run();
}

}  // namespace dbdcm::proxy
