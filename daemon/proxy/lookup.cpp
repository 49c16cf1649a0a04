#include "daemon/proxy/lookup.hpp"

#include <fmt/ranges.h>

#include "daemon/proxy/file_check.hpp"
#include "daemon/proxy/object_response.hpp"
#include "protocol/cache/reuse.hpp"

namespace dbdcm::proxy {
namespace {

using Forward = CacheStatus::Forward;
using Refusal = mesh::SourceFailure::Kind;
using http::Reuse;

/// The first wait may only reveal what the response varies on, or that it comes in parts.
constexpr unsigned most_waits = 3;
/// A long poll looks like a slow origin until its head comes, and must not hold up the next request
/// for ever.
constexpr Duration longest_wait_for_another = 30s;
constexpr Duration longest_catching_up = mesh::Purger::longest_wait_for_peers + 2s;

/// Whether the origin gave the first client an error that others may not be shown.
bool is_private_error(const store::FetchResult& result) {
  return !result.is_shareable && http::origin_error_of(result.upstream_status);
}

}  // namespace

/// The steps of one request, each of which ends it or says what comes next.
class CacheLookup::Request {
 public:
  Request(CacheLookup& owner, RequestContext& context) : owner_{owner}, context_{context} {}

  io::Task<> run() {
    if (mesh_ && !mesh_->is_caught_up()) co_await wait_until_caught_up();
    if (has_missed_a_purge()) {
      co_await refuse_sibling(mesh::miss_word(Refusal::false_hit));
      co_return;
    }
    for (Next next = Next::look_again; next == Next::look_again;) {
      found_ = store_.find(key_, fields_);
      if (found_.may_be_on_disk) {
        found_ = co_await store_.load(context_.loop, key_, fields_);
        status_.from_disk = true;
      }
      const auto& names = found_.object ? found_.object->variant.names : found_.vary_names;
      variant_ = hash_variant(http::selector_of(names, fields_));
      next = co_await try_stored();
      if (next == Next::fetch && directives_.only_if_cached) next = co_await join_for_sibling();
      if (next == Next::fetch) next = co_await fetch();
    }
  }

 private:
  enum class Next : std::uint8_t { done, look_again, fetch };

  /// What is stored may have been purged while the node was away. If finding that out takes too
  /// long, it counts as stale for this request.
  io::Task<> wait_until_caught_up() {
    const store::Found found = store_.find(key_, fields_);
    if (!found.object && !found.may_be_on_disk) co_return;
    const Instant deadline = net::now() + longest_catching_up;
    while (!mesh_->is_caught_up() && net::now() < deadline) co_await io::sleep(context_.loop, 2ms);
    may_be_purged_ = !mesh_->is_caught_up();
  }

  /// Whether the sibling that asks knows of a purge that this node has not carried out.
  bool has_missed_a_purge() const {
    const icp::PurgeId purge = context_.sibling_flags.purge;
    return purge != 0 &&
           !mesh_->read([purge](mesh::Node& node) { return node.purger().log().covers(purge); });
  }

  ObjectResponse response_from(store::ObjectPtr object) const {
    return {context_, store_, fills_, std::move(object)};
  }

  /// Serves a hit, or else works out what a fill could build on.
  io::Task<Next> try_stored() {
    base_ = nullptr;
    gap_.reset();
    status_.forward = found_.vary_names.empty() ? Forward::uri_miss : Forward::vary_miss;
    const store::ObjectPtr object = found_.object;
    const WallTime now = waits_ == 0 ? context_.received : net::wall_now();
    Reuse reuse = object ? owner_.judge(context_, *object, now) : Reuse::forbidden;
    if (reuse == Reuse::forbidden) co_return Next::fetch;
    if (may_be_purged_ && object->age.received < context_.received) reuse = Reuse::stale;
    if (object->body->file()) {
      status_.from_disk = true;
      bool is_usable = true;
      if (context_.request.method != "HEAD")
        is_usable = co_await check_file(context_, store_, object);
      if (!is_usable) co_return Next::fetch;
    }
    const bool in_background =
        reuse == Reuse::stale_while_revalidate && !directives_.only_if_cached;
    if (reuse != Reuse::fresh && reuse != Reuse::stale_accepted && !in_background) {
      status_.forward = reuse == Reuse::refused_by_request ? Forward::request : Forward::stale;
      base_ = object;
      co_return Next::fetch;
    }
    if (would_join_unsafely(*object)) co_return Next::fetch;

    ObjectResponse response = response_from(object);
    co_await response.plan();
    if (const http::ByteRange gap = response.first_gap(); !gap.empty()) {
      status_.forward = Forward::partial;
      if (response.can_fetch_gaps()) {
        base_ = object;
        gap_ = gap;
      }
      co_return Next::fetch;
    }
    if (in_background) refresh_in_background(object);
    owner_.count_hit(context_, *object);
    found_ = {};
    co_await response.send();
    co_return Next::done;
  }

  void refresh_in_background(const store::ObjectPtr& stale) {
    if (context_.refuse_loop() || directives_.no_store) return;
    store::FetchJob job = job_for(context_);
    for (http::Fields* fields : {&job.fields, &job.upstream.fields}) {
      fields->remove("Range");
      fields->remove("If-Range");
    }
    job.variant = variant_;
    job.set_base(stale);
    job.shared = true;
    job.uses_mesh = !context_.cache_policy.authorized && context_.may_use_mesh();
    fills_.join_or_start(std::move(job), stale);
  }

  bool may_fall_back() const {
    if (!base_ || !base_->body->is_complete()) return false;
    const Failure origin_is_down{.kind = Failure::Kind::connect_timeout};
    return cache::may_serve_stale(context_, *base_, origin_is_down, 0, net::wall_now(),
                                  owner_.config_.stale_grace);
  }

  store::FetchJob make_job() const {
    const bool is_worth_sharing = cache::is_worth_sharing(context_, fields_) &&
                                  waits_ < most_waits && !fills_.is_hit_for_pass(key_.hash);
    store::FetchJob job = job_for(context_);
    job.variant = variant_;
    job.set_base(base_);
    job.gap = gap_;
    job.may_fall_back = may_fall_back();
    job.shared = is_worth_sharing && !directives_.is_reload();
    job.uses_mesh = is_worth_sharing && context_.may_use_mesh();
    if (!mesh_) return job;
    if (!job.from_member && owner_.config_.algorithms().search == mesh::Search::hash_to_member) {
      job.from_member =
          mesh_->read([this](const mesh::Node& node) { return node.fetches_for_all(key_.url); });
    }
    // We may have said HIT to the node that sent this client here.
    job.may_redirect = context_.takes_redirects && !mesh_->was_offered_lately(key_.hash);
    return job;
  }

  io::Task<Next> fetch() {
    if (context_.request.method == "HEAD") co_return co_await pass();
    if (const auto loop = context_.refuse_loop()) co_return co_await fail(*loop);
    store::FetchJob job = make_job();
    const bool may_redirect = job.may_redirect;
    Fills::Joined joined = fills_.join_or_start(std::move(job), found_.object);
    if (!joined.fetch) co_return Next::look_again;
    found_ = {};

    const bool is_ours = joined.is_new;
    const Instant give_up_at = is_ours ? never : net::now() + longest_wait_for_another;
    const store::FetchResult* result = co_await fills_.await(context_, joined, give_up_at);
    if (!result) {
      const bool is_sent_away =
          !is_ours && (net::now() >= give_up_at || joined.fetch->has_released_waiters());
      co_return is_sent_away ? go_alone() : Next::done;
    }
    if (result->redirect && !may_redirect) co_return wait_again();
    if (result->redirect) co_return co_await redirect(*result->redirect);
    status_.hop = result->hop;
    status_.upstream_status = result->upstream_status;
    status_.collapsed = !is_ours;
    if (base_ && cache::may_serve_stale(context_, *base_, result->failure, result->upstream_status,
                                        net::wall_now(), owner_.config_.stale_grace)) {
      const bool served = co_await serve_stale();
      if (served) co_return Next::done;
    }
    if (result->failure) co_return co_await fail(*result->failure);
    if (is_ours) co_return co_await serve_own(std::move(joined.fetch), *result);
    if (is_private_error(*result)) {
      // The error's body may be meant for the first client, and asking again would multiply it.
      const Failure failure{
          .kind = Failure::Kind::unavailable,
          .message = "The origin gave this error to a request for the same URL a moment ago.",
          .status = result->upstream_status};
      co_return co_await fail(failure);
    }
    co_return co_await serve_shared(std::move(joined.fetch), *result);
  }

  /// `pending` keeps the result alive. It is let go before sending, since it holds a window back.
  io::Task<Next> serve_own(store::PendingFetchPtr pending, const store::FetchResult& result) {
    status_.stored = result.is_stored;
    status_.uncacheable = result.uncacheable;
    std::optional<ObjectResponse> response{std::in_place, context_, store_, fills_, result.object};
    bool suits = true;
    if (result.uncacheable) {
      response->plan_verbatim();
      // A response to a range that we chose ourselves is not what the client asked for.
      const bool is_as_asked =
          !gap_ && http::parse_range(fields_.first("Range").value_or("")).size() <= 1;
      suits = is_as_asked || (result.upstream_status != 206 && result.upstream_status != 416);
    } else {
      co_await response->plan();
      // A body that broke off is sent as far as it came: asking again would multiply the fault.
      suits = response->first_gap().empty() || response->can_fetch_gaps() ||
              result.object->body->is_broken();
    }
    http::Fields personal = result.personal;
    pending.reset();
    base_.reset();
    if (suits) {
      co_await response->send(std::move(personal));
      co_return Next::done;
    }
    response.reset();
    co_return co_await pass();
  }

  /// A waiting client gets only what it could have had as a hit when it asked (RFC 9111 §4).
  io::Task<Next> serve_shared(store::PendingFetchPtr pending, const store::FetchResult& result) {
    const store::ObjectPtr object = result.object;
    if (!result.is_shareable ||
        owner_.judge(context_, *object, context_.received) != Reuse::fresh) {
      co_return go_alone();
    }
    if (!object->answers(fields_) || would_join_unsafely(*object)) co_return wait_again();
    ObjectResponse response = response_from(object);
    co_await response.plan();
    if (!response.first_gap().empty() && !object->body->is_broken()) co_return wait_again();
    pending.reset();
    base_.reset();
    co_await response.send();
    co_return Next::done;
  }

  io::Task<bool> serve_stale() {
    ObjectResponse response = response_from(base_);
    co_await response.plan();
    if (!response.first_gap().empty()) co_return false;
    status_.served_stale = true;
    co_await response.send();
    co_return true;
  }

  /// only-if-cached found nothing. A sibling that was promised the object may wait for our fill.
  io::Task<Next> join_for_sibling() {
    const bool may_wait = context_.sibling_flags.join && waits_ < most_waits && may_be_joined();
    Fills::Joined joined = may_wait ? fills_.join(make_job()) : Fills::Joined{};
    if (!joined.fetch) {
      // The fill may have ended between our two looks.
      if (may_wait && store_.find(key_, fields_).object != found_.object) co_return wait_again();
      co_return co_await refuse_sibling(reason_for_refusal());
    }
    const store::FetchResult* result = co_await fills_.await(context_, joined);
    if (!result) co_return joined.fetch->has_released_waiters() ? go_alone() : Next::done;
    if (result->failure || is_private_error(*result)) {
      co_return co_await refuse_sibling(mesh::failed_word);
    }
    status_.hop = result->hop;
    status_.collapsed = true;
    co_return co_await serve_shared(std::move(joined.fetch), *result);
  }

  bool may_be_joined() const {
    return mesh_->read([this](const mesh::Node& node) {
      return node.may_be_joined(key_.hash, context_.sibling_flags.resume, variant_);
    });
  }

  /// Whether a sibling that waited for this body could close a circle of waiting fills.
  bool would_join_unsafely(const store::Object& object) const {
    return context_.sibling_flags.join && !object.body->is_complete() && !may_be_joined();
  }

  std::string_view reason_for_refusal() const {
    if (fills_.is_hit_for_pass(key_.hash)) return mesh::miss_word(Refusal::unshareable);
    if (waits_ == most_waits) return mesh::failed_word;
    const bool is_other_variant = !found_.object && !found_.vary_names.empty();
    return mesh::miss_word(is_other_variant ? Refusal::other_variant : Refusal::false_hit);
  }

  io::Task<Next> refuse_sibling(std::string_view why) {
    http::Fields fields;
    fields.add(mesh::miss_field, why);
    if (why == mesh::miss_word(Refusal::other_variant)) {
      fields.add("Vary", fmt::format("{}", fmt::join(found_.vary_names, ", ")));
    }
    const Failure failure{
        .kind = Failure::Kind::not_cached,
        .message = "The request says only-if-cached, and no stored response suits it."};
    co_await context_.responder.fail(failure, std::move(fields));
    co_return Next::done;
  }

  io::Task<Next> redirect(Endpoint sibling) {
    http::ResponseHead head = http::make_response(317);
    head.fields.add("Proxy-Location", "http://" + sibling.text());
    co_await context_.responder.reply(
        std::move(head), fmt::format("Ask the proxy at {} for this URL.\n", sibling.text()));
    co_return Next::done;
  }

  Next wait_again() {
    ++waits_;
    status_ = {};
    return Next::look_again;
  }

  /// Looks again, and then fetches without waiting for anyone.
  Next go_alone() {
    waits_ = most_waits - 1;
    return wait_again();
  }

  io::Task<Next> fail(const Failure& failure) {
    co_await context_.responder.fail(failure);
    co_return Next::done;
  }

  io::Task<Next> pass() {
    status_ = {.forward = status_.forward};
    co_await owner_.pass_.serve(context_);
    co_return Next::done;
  }

  CacheLookup& owner_;
  store::Store& store_ = owner_.store_;
  Fills& fills_ = owner_.fills_;
  mesh::MeshDriver* mesh_ = owner_.mesh_;
  RequestContext& context_;
  const http::Fields& fields_ = context_.request.fields;
  const http::RequestDirectives& directives_ = context_.cache_policy.directives;
  CacheStatus& status_ = context_.cache_status;
  const store::Key key_{context_.key.text()};

  store::Found found_;
  VariantHash variant_ = 0;
  /// The stored response that a fill would revalidate, or whose gap it would fill.
  store::ObjectPtr base_;
  std::optional<http::ByteRange> gap_;
  unsigned waits_ = 0;
  bool may_be_purged_ = false;
};

io::Task<> CacheLookup::serve_in_steps(RequestContext& context) {
  Request request{*this, context};
  co_await request.run();
}

}  // namespace dbdcm::proxy
