#include "daemon/upstream/sources.hpp"

#include <fmt/format.h>

#include "daemon/io/clock.hpp"
#include "daemon/telemetry/log.hpp"
#include "daemon/upstream/parents.hpp"
#include "daemon/upstream/redirects.hpp"
#include "protocol/http/storing.hpp"
#include "protocol/http/validation.hpp"
#include "protocol/mesh/sibling_fields.hpp"

namespace dbdcm::upstream {
namespace {

using Kind = mesh::NextSource::Kind;

constexpr Duration origin_tick = 1s;
constexpr Duration sibling_tick = 250ms;
/// A stored copy needs no origin, so a sibling that takes longer over it is as good as dead.
constexpr Duration copy_head_limit = 1s;
constexpr Duration copy_stall_limit = 10s;

/// Reading what has arrived of a short response lets its connection be used again.
io::Task<> discard_body(Call& call) {
  const io::ReadTimeout no_wait{.interval = 0s};
  [[maybe_unused]] const auto unwanted = co_await call.read(no_wait);
}

}  // namespace

io::Task<Result<Response, Failure>> Sources::first(http::RequestHead request) {
  link::Link* link = worker_.services.link;
  if (link && order_.uses_mesh && order_.url.text().size() <= icp::longest_url) {
    mesh::LookupRequest lookup{.url = order_.url.text(),
                               .variant = order_.variant,
                               .accepts_copies = !order_.cache_policy.directives.is_reload(),
                               .from_member = order_.from_member,
                               .origin_time = link->origin_times().of(order_.source().origin()),
                               .has_old_copy = order_.base && !order_.gap};
    if (order_.push) lookup.from = order_.push->from;
    search_.emplace(*link, worker_.loop, std::move(lookup));
  }
  co_return co_await locate(request);
}

io::Task<Result<Response, Failure>> Sources::next_after_break(http::RequestHead request) {
  resuming_ = true;
  if (search_) search_->on_source_failure({.kind = mesh::SourceFailure::Kind::broke});
  co_return co_await locate(request);
}

io::Task<Result<Response, Failure>> Sources::locate(const http::RequestHead& request) {
  while (search_) {
    const mesh::NextSource next = co_await search_->next();
    timed_out_ = next.timed_out;
    if (next.kind == Kind::upstream) break;
    if (next.kind == Kind::nowhere)
      co_return Failure{.type = "destination_unavailable",
                        .sentence = "What was offered has gone."};
    if (order_.may_redirect && !resuming_) {
      co_return Response{
          .redirect = Endpoint{.address = next.node.icp.address, .port = next.node.http_port}};
    }
    auto response = co_await ask_sibling(next, request);
    if (response) co_return std::move(*response);
    worker_.services.metrics.add(Counter::false_hits);
    search_->on_source_failure(response.error());
  }
  co_return co_await ask_upstream(request);
}

http::RequestHead Sources::for_sibling(http::RequestHead request, const mesh::NextSource& next,
                                       icp::PurgeId purge) const {
  const bool is_member = next.kind == Kind::member;
  // A member applies the rules itself.
  const http::Url& url = is_member ? order_.asked() : order_.url;
  request.target = url.text();
  if (order_.matched) request.fields.set("Host", url.authority());
  mesh::add_flags(request.fields, {.join = next.kind == Kind::join,
                                   .resume = resuming_,
                                   .gateway = order_.cache_policy.role == http::Role::gateway,
                                   .member = is_member,
                                   .barred = !order_.may_reach_local,
                                   .purge = purge});
  if (is_member) return request;
  auto directives = request.fields.list("Cache-Control");
  directives.emplace_back("only-if-cached");
  request.fields.set("Cache-Control", fmt::format("{}", fmt::join(directives, ", ")));
  // A sibling's older copy would pass this test too.
  request.fields.remove("If-Modified-Since");
  if (order_.shares_authorized()) request.fields.remove("Authorization");
  return request;
}

Destination sibling_destination(const ReloadableConfig& policy, link::Link& link,
                                const icp::NodeRecord& sibling, Duration limit) {
  const auto is_plain = [&](const PeerConfig& peer) {
    return !peer.tls && peer.name == sibling.name;
  };
  const bool secure = policy.to_siblings && std::ranges::none_of(policy.peers, is_plain);
  return {.server = {.host = sibling.icp.address.text(), .port = sibling.http_port},
          .connect_timeout = limit + 100ms,  // one lost SYN
          .source = link.source_address(),
          .tls = secure ? policy.to_siblings : std::nullopt,
          .checks_name = false,
          .layers_timeout = limit};
}

io::Task<Result<Response, mesh::SourceFailure>> Sources::ask_sibling(const mesh::NextSource& next,
                                                                     http::RequestHead request) {
  const bool is_member = next.kind == Kind::member;
  const icp::PurgeId purge = worker_.services.link->latest_purge_of(order_.url.text());
  request = for_sibling(std::move(request), next, purge);
  const Duration slack = 4 * worker_.config.timeout;
  const Duration origin_limit = worker_.config.origin_timeout + worker_.config.connect_timeout;
  const bool waits_for_origin = next.kind != Kind::copy;
  set_patience(waits_for_origin ? origin_limit : copy_head_limit + slack, true);

  const Destination destination = sibling_destination(*order_.policy, *worker_.services.link,
                                                      next.node, copy_head_limit + slack);
  auto call = std::make_unique<Call>(
      worker_.connector,
      Hop{.kind = is_member ? Hop::Kind::member : Hop::Kind::sibling, .name = next.node.name});
  const mesh::SourceFailure unreachable{.kind = mesh::SourceFailure::Kind::unreachable};
  link::Link& link = *worker_.services.link;
  if (link.is_out_of_reach(destination.server)) co_return unreachable;
  const auto unsent = co_await call->start(destination, request, false);
  if (unsent && unsent->status == 504) link.note_out_of_reach(destination.server);
  if (unsent && unsent->was_reached && worker_.services.tls_complaints.passes()) {
    log::warning("passing over the sibling {}: {}", quote(next.node.name), unsent->sentence);
  }
  if (unsent) co_return unreachable;
  auto response = co_await await_final_head(std::move(call));
  if (!response) co_return unreachable;

  if (is_member ? response->head.fields.has(mesh::miss_field) : !is_usable_copy(*response, purge)) {
    co_await discard_body(*response->call);
    if (response->head.fields.first(mesh::miss_field) ==
        mesh::miss_word(mesh::SourceFailure::Kind::unshareable)) {
      listener_.on_unshareable();
    }
    co_return mesh::read_refusal(response->head.fields, order_.request.fields);
  }
  // A cookie on a sibling's copy was meant for someone else.
  if (!is_member && !worker_.config.keep_set_cookie) http::remove_cookies(response->head.fields);
  set_patience(waits_for_origin ? origin_limit : copy_stall_limit + slack, true);
  response->keep = next.keep;
  co_return std::move(*response);
}

/// A sibling's own error, such as a 403 from Squid, has no freshness and so never passes.
bool Sources::is_usable_copy(const Response& response, icp::PurgeId purge) const {
  // A dbdcm node has checked that it knows of the purge. A plain one is judged by its copy's age.
  const auto via = response.head.fields.list("Via");
  const bool from_dbdcm = !via.empty() && via.back().ends_with("(dbdcm)");
  const WallTime born = response.age.received - response.age.initial - 1s;
  if (purge != 0 && !from_dbdcm && born <= mesh::PurgeLog::time_of(purge)) return false;
  http::ResponseHead head = response.head;
  if (head.status == 304 && order_.base) {
    if (head.fields.first("ETag") != order_.base->head.fields.first("ETag")) return false;
    head = {.status = order_.base->head.status,
            .fields = http::updated(order_.base->head.fields, head.fields)};
  }
  if (head.status >= 500 && order_.base) return false;
  // Only the origin can say that the version of which we have a part is outdated.
  if (order_.gap &&
      !http::is_same_version(order_.base->head.fields, head.fields, response.age.received)) {
    return false;
  }
  // The rest of a body is of use however old it is, if it is of the same version.
  if (resuming_) return head.status == 200 || head.status == 206;
  order_.stamp(head, order_.cache_policy, response.age.received);
  const http::Freshness freshness =
      http::freshness_of(head, order_.cache_policy.role, response.age.received);
  // It is judged as of when we asked, like any response that a request has waited for.
  const Millis age = response.age.at(response.call->sent_at());
  const http::Reuse reuse = http::judge(order_.cache_policy, freshness, age);
  return reuse == http::Reuse::fresh || reuse == http::Reuse::stale_accepted;
}

io::Task<Result<Response, Failure>> Sources::ask_upstream(http::RequestHead request) {
  set_patience(worker_.config.origin_timeout, false);
  decline_purged_copies(request);
  Redirects redirects{order_};
  const Instant start = io::now();
  while (!redirects.is_endless()) {
    Route route{worker_, order_.policy, redirects.url(), redirects.may_reach_local()};
    auto response = co_await ask_along(route, request);
    if (!response) co_return response;
    if (!redirects.follow(response->head, response->call->hop(), request)) {
      redirects.restrict(response->head);
      if (link::Link* link = worker_.services.link; link && response->head.status < 400) {
        link->origin_times().note(order_.source().origin(), io::now() - start);
      }
      co_return response;
    }
    co_await discard_body(*response->call);
  }
  co_return Failure{
      .type = "proxy_loop_detected",
      .sentence = fmt::format("The origin redirects more than {} times.", Redirects::most)};
}

io::Task<Result<Response, Failure>> Sources::ask_along(Route& route,
                                                       const http::RequestHead& request) {
  for (;;) {
    auto call = co_await route.start(request, false);
    if (!call) co_return call.error();
    auto response = co_await await_final_head(std::move(*call));
    if (response || response.error().was_reached || !listener_.is_wanted() ||
        !route.give_up_on_last())
      co_return response;
  }
}

io::Task<Result<Response, Failure>> Sources::await_final_head(CallPtr call) {
  hop_ = call->hop();
  for (;;) {
    auto head = co_await call->next_head(patience_);
    if (!head) co_return head.error();
    if (head->status == 101) {
      co_return Failure{.type = "http_protocol_error",
                        .sentence = "The server switched protocols without being asked to."};
    }
    if (head->status < 200) {
      listener_.on_interim(std::move(*head));
      continue;
    }
    const WallTime now = io::wall_now();
    const http::Age age = http::age_of(head->fields, call->sent_at(), now);
    http::prepare_to_forward(*head, now);
    co_return Response{.call = std::move(call), .head = std::move(*head), .age = age};
  }
}

/// A parent is not purged, so it is asked for nothing older than the purge.
void Sources::decline_purged_copies(http::RequestHead& request) const {
  link::Link* link = order_.policy->parents.empty() ? nullptr : worker_.services.link;
  const icp::PurgeId purge = link ? link->latest_purge_of(order_.url.text()) : 0;
  if (purge == 0) return;
  const auto since = std::chrono::floor<Seconds>(io::wall_now() - mesh::PurgeLog::time_of(purge));
  request.fields.add("Cache-Control",
                     since > 1s ? fmt::format("max-age={}", since.count() - 1) : "no-cache");
}

void Sources::set_patience(Duration limit, bool watches_sibling) {
  patience_ = {.interval = std::min(limit, watches_sibling ? sibling_tick : origin_tick),
               .keeps_waiting = [this, limit, watches_sibling](Duration silence) {
                 return silence < limit && listener_.is_wanted() &&
                        is_worth_waiting_for(worker_, hop_) &&
                        (!watches_sibling || !search_ || search_->confirm_source());
               }};
}

}  // namespace dbdcm::upstream
