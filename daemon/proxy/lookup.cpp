// The steps of a request that the short way for a plain hit cannot answer.
#include "daemon/proxy/file_check.hpp"
#include "daemon/proxy/lookup_request.hpp"
#include "daemon/proxy/piece_response.hpp"
#include "protocol/cache/large_object.hpp"
#include "protocol/cache/reuse.hpp"
#include "protocol/http/validation.hpp"

namespace dbdcm::proxy {
namespace {

using Forward = CacheStatus::Forward;
using http::Reuse;

/// A long poll looks like a slow origin until its head comes, and must not hold up the next request
/// for ever.
constexpr Duration longest_wait_for_another = 30s;
/// After this, a registry that is silent counts as down for one request. Some clients wait only 10
/// s.
constexpr Duration longest_wait_for_registry = 3s;
constexpr Duration longest_catching_up = mesh::Purger::longest_wait_for_peers + 2s;

}  // namespace

io::Task<> CacheLookup::Request::run() {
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
    if (context_.sibling_flags.run) co_return co_await serve_run();
    const auto& names = found_.object ? found_.object->variant.names : found_.vary_names;
    variant_ = hash_variant(http::selector_of(names, fields_));
    next = co_await try_stored();
    if (next == Next::fetch && directives_.only_if_cached) next = co_await join_for_sibling();
    if (next == Next::fetch) next = co_await fetch();
  }
}

io::Task<> CacheLookup::Request::wait_until_caught_up() {
  const store::Found found = store_.find(key_, fields_);
  if (!found.object && !found.may_be_on_disk) co_return;
  const Instant deadline = net::now() + longest_catching_up;
  while (!mesh_->is_caught_up() && net::now() < deadline) co_await io::sleep(context_.loop, 2ms);
  may_be_purged_ = !mesh_->is_caught_up();
}

ObjectResponse CacheLookup::Request::response_from(store::ObjectPtr object) const {
  return {context_, store_, fills_, std::move(object)};
}

io::Task<CacheLookup::Request::Next> CacheLookup::Request::try_stored() {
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
  const bool in_background = reuse == Reuse::stale_while_revalidate && !directives_.only_if_cached;
  if (reuse != Reuse::fresh && reuse != Reuse::stale_accepted && !in_background) {
    status_.forward = reuse == Reuse::refused_by_request ? Forward::request : Forward::stale;
    base_ = object;
    co_return Next::fetch;
  }
  // A download begins with a HEAD. If the origin must supply the rest, its version is the one to
  // name.
  if (context_.request.method == "HEAD" && !directives_.only_if_cached && !context_.treatment &&
      cache::is_large(*object, object->body->length()) && !object->body->will_be_complete()) {
    status_.forward = Forward::partial;
    base_ = object;
    co_return Next::fetch;
  }
  // The origin may have the version that the client names.
  if (!http::if_match_holds(fields_, object->head)) co_return co_await pass();
  if (offers_pieces(context_, fills_, *object)) {
    owner_.count_hit(context_, *object);
    co_return co_await serve_lead(object);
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

void CacheLookup::Request::refresh_in_background(const store::ObjectPtr& stale) {
  if (context_.refuse_loop() || directives_.no_store) return;
  store::FetchJob job = job_for(context_);
  if (cache::would_spoil_signature(context_, fields_)) return;
  if (!job.is_signed()) {
    for (const std::string_view name : {"Range", "If-Range", "If-Match"}) {
      job.fields.remove(name);
      job.upstream.fields.remove(name);
    }
  }
  job.variant = variant_;
  job.set_base(stale);
  job.shared = true;
  job.uses_mesh = !context_.cache_policy.authorized && context_.may_use_mesh();
  fills_.join_or_start(std::move(job), stale);
}

bool CacheLookup::Request::may_fall_back() const {
  if (!base_ || !base_->body->is_complete()) return false;
  const Failure origin_is_down{.kind = Failure::Kind::connect_timeout};
  return cache::may_serve_stale(context_, *base_, origin_is_down, 0, net::wall_now(),
                                owner_.config_.stale_grace);
}

store::FetchJob CacheLookup::Request::make_job() const {
  const bool is_worth_sharing = cache::is_worth_sharing(context_, fields_) && waits_ < most_waits &&
                                !fills_.is_hit_for_pass(key_.hash);
  store::FetchJob job = job_for(context_);
  job.variant = variant_;
  job.set_base(base_);
  job.gap = gap_;
  job.may_fall_back = may_fall_back();
  job.skips_copies = context_.treatment && (skips_copies_ || (base_ && !gap_));
  job.announced_version = store_.recent_versions().of(key_.hash);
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

io::Task<CacheLookup::Request::Next> CacheLookup::Request::fetch() {
  // Whoever asks about a registry's index will fetch it next, and must get an answer in an outage.
  const bool is_index =
      context_.treatment && context_.treatment->type != registry::Treatment::Type::file;
  if (context_.request.method == "HEAD" && !is_index) co_return co_await pass_head();
  if (cache::would_spoil_signature(context_, fields_)) co_return co_await pass();
  if (const auto loop = context_.refuse_loop()) co_return co_await fail(*loop);
  store::FetchJob job = make_job();
  const bool may_redirect = job.may_redirect;
  const bool is_impatient = context_.treatment && job.may_fall_back;
  Fills::Joined joined = fills_.join_or_start(std::move(job), found_.object);
  if (!joined.fetch) co_return Next::look_again;
  found_ = {};

  const bool is_ours = joined.is_new;
  Instant give_up_at = is_ours ? never : net::now() + longest_wait_for_another;
  if (is_impatient) give_up_at = net::now() + longest_wait_for_registry;
  const store::FetchResult* result = co_await fills_.await(context_, joined, give_up_at);
  if (!result && is_impatient && net::now() >= give_up_at) {
    const bool served = co_await serve_stale();
    co_return served ? Next::done : go_alone();
  }
  if (!result) {
    const bool is_sent_away =
        !is_ours && (net::now() >= give_up_at || joined.fetch->has_released_waiters());
    co_return is_sent_away ? go_alone() : Next::done;
  }
  if (result->has_come_to_nothing) co_return go_alone();
  if (result->redirect && !may_redirect) co_return wait_again();
  if (result->redirect) co_return co_await redirect(*result->redirect);
  co_return co_await serve_result(std::move(joined.fetch), *result, is_ours);
}

io::Task<CacheLookup::Request::Next> CacheLookup::Request::serve_result(
    store::PendingFetchPtr pending, const store::FetchResult& result, bool is_ours) {
  if (context_.treatment) {
    const bool is_final = co_await is_final_for_registry(result);
    if (!is_final) co_return wait_again();
  }
  status_.hop = result.hop;
  status_.upstream_status = result.upstream_status;
  status_.collapsed = !is_ours;
  if (base_ && cache::may_serve_stale(context_, *base_, result.failure, result.upstream_status,
                                      net::wall_now(), owner_.config_.stale_grace)) {
    const bool served = co_await serve_stale();
    if (served) co_return Next::done;
  }
  if (result.failure) co_return co_await fail(*result.failure);
  if (is_ours) co_return co_await serve_own(std::move(pending), result);
  if (is_private_error(result)) {
    // The error's body may be meant for the first client, and asking again would multiply it.
    const Failure failure{
        .kind = Failure::Kind::unavailable,
        .message = "The origin gave this error to a request for the same URL a moment ago.",
        .status = result.upstream_status};
    co_return co_await fail(failure);
  }
  co_return co_await serve_shared(std::move(pending), result);
}

io::Task<bool> CacheLookup::Request::is_final_for_registry(const store::FetchResult& result) {
  // A busy mesh may have been slow to say that it has what the registry cannot give just now.
  if (result.failure || registry::is_outage(result.upstream_status))
    co_return base_ || !result.hop.after_timeout || waits_ > 0;
  if (!result.object || result.hop.kind != cache::Hop::Kind::sibling || waits_ == most_waits)
    co_return true;
  // Siblings hand out an index however old it is. That saves its bytes if the upstream confirms it,
  // and serves if the upstream is down. And a sibling that knew no digest may have a wrong file.
  bool is_good = owner_.judge(context_, *result.object, context_.received) == Reuse::fresh;
  if (is_good) {
    ObjectResponse response = response_from(result.object);
    is_good = co_await response.check_if_small();
  }
  skips_copies_ |= !is_good;
  co_return is_good;
}

io::Task<CacheLookup::Request::Next> CacheLookup::Request::serve_own(
    store::PendingFetchPtr pending, const store::FetchResult& result) {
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
    // Only the origin has been shown the condition.
    if (result.hop.is_in_mesh()) suits &= http::if_match_holds(fields_, result.object->head);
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

io::Task<CacheLookup::Request::Next> CacheLookup::Request::serve_shared(
    store::PendingFetchPtr pending, const store::FetchResult& result) {
  const store::ObjectPtr object = result.object;
  if (!result.is_shareable || !http::if_match_holds(fields_, object->head) ||
      owner_.judge(context_, *object, context_.received) != Reuse::fresh) {
    co_return go_alone();
  }
  if (!object->answers(fields_)) co_return wait_again();
  if (offers_pieces(context_, fills_, *object)) co_return co_await serve_lead(object);
  if (would_join_unsafely(*object)) co_return wait_again();
  ObjectResponse response = response_from(object);
  co_await response.plan();
  if (!response.first_gap().empty() && !object->body->is_broken()) co_return wait_again();
  pending.reset();
  base_.reset();
  co_await response.send();
  co_return Next::done;
}

io::Task<bool> CacheLookup::Request::serve_stale() {
  ObjectResponse response = response_from(base_);
  co_await response.plan();
  if (!response.first_gap().empty() || !http::if_match_holds(fields_, base_->head)) co_return false;
  status_.served_stale = true;
  co_await response.send();
  co_return true;
}

io::Task<CacheLookup::Request::Next> CacheLookup::Request::redirect(Endpoint sibling) {
  http::ResponseHead head = http::make_response(317);
  head.fields.add("Proxy-Location", "http://" + sibling.text());
  co_await context_.responder.reply(
      std::move(head), fmt::format("Ask the proxy at {} for this URL.\n", sibling.text()));
  co_return Next::done;
}

CacheLookup::Request::Next CacheLookup::Request::wait_again() {
  ++waits_;
  status_.start_again();
  return Next::look_again;
}

CacheLookup::Request::Next CacheLookup::Request::go_alone() {
  waits_ = most_waits - 1;
  return wait_again();
}

io::Task<CacheLookup::Request::Next> CacheLookup::Request::fail(const Failure& failure) {
  co_await context_.responder.fail(failure);
  co_return Next::done;
}

io::Task<CacheLookup::Request::Next> CacheLookup::Request::pass_head() {
  Pass::Fallback fallback = [this](const std::optional<Failure>& failure, int status) {
    return cache::may_serve_stale(context_, *base_, failure, status, net::wall_now(),
                                  owner_.config_.stale_grace);
  };
  const Failure origin_is_down{.kind = Failure::Kind::connect_timeout};
  if (!base_ || !http::if_match_holds(fields_, base_->head) || !fallback(origin_is_down, 0))
    fallback = nullptr;
  status_.start_again(status_.forward);
  const bool is_answered = co_await owner_.pass_.serve_unless(context_, std::move(fallback));
  if (!is_answered) co_await serve_stale();
  co_return Next::done;
}

io::Task<CacheLookup::Request::Next> CacheLookup::Request::pass() {
  status_.start_again(status_.forward);
  co_await owner_.pass_.serve(context_);
  co_return Next::done;
}

io::Task<> CacheLookup::serve_in_steps(RequestContext& context) {
  Request request{*this, context};
  co_await request.run();
}

}  // namespace dbdcm::proxy
