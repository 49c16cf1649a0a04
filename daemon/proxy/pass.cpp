#include "daemon/proxy/pass.hpp"

#include "base/scope_exit.hpp"
#include "daemon/proxy/tunnel.hpp"
#include "daemon/upstream/follow.hpp"
#include "daemon/upstream/registry_client.hpp"
#include "protocol/cache/large_object.hpp"
#include "protocol/cache/store_decision.hpp"
#include "protocol/http/validation.hpp"

namespace dbdcm::proxy {
namespace {

upstream::Target target_of(const RequestContext& context) {
  return {.config = *context.config,
          .url = context.source(),
          .may_reach_local = context.may_reach_local,
          .preserves_host = context.preserves_host_at(context.source())};
}

io::Task<> forward_interim(Session& session, http::ResponseHead head) {
  co_await session.send_interim(std::move(head));
}

io::Task<> forward_response(RequestContext& context, upstream::Exchange& exchange) {
  cache::UpstreamResponse& response = exchange.response();
  http::Fields& fields = response.head.fields;
  const auto length = context.request.method == "HEAD"
                          ? parse_decimal(fields.first("Content-Length").value_or(""))
                          : response.length;
  fields.remove("Content-Length");
  context.responder.begin(response.head, length);
  bool is_going = true;
  if (exchange.is_body_pending()) is_going = co_await context.responder.send();
  while (is_going && !exchange.is_body_read()) {
    const auto bytes = co_await exchange.read_body();
    if (!bytes) co_return;
    is_going = co_await context.responder.send(*bytes);
  }
  if (is_going) co_await context.responder.finish();
}

}  // namespace

io::Task<> Pass::serve(RequestContext& context) {
  co_await serve_unless(context, nullptr);
}

io::Task<bool> Pass::serve_unless(RequestContext& context, Fallback fallback) {
  CacheStatus& status = context.cache_status;
  if (status.forward == CacheStatus::Forward::none) {
    const bool reads = context.request.method == "GET" || context.request.method == "HEAD";
    status.forward = reads ? CacheStatus::Forward::bypass : CacheStatus::Forward::method;
  }
  auto refusal = context.refuse_loop();
  if (context.cache_policy.directives.only_if_cached) {
    refusal = {.kind = Failure::Kind::not_cached,
               .message = "The request says only-if-cached, but only the origin can answer it."};
  }
  if (refusal) {
    co_await context.responder.fail(*refusal);
    co_return true;
  }

  bool has_client_left = false;
  upstream::Request request = request_for(context, has_client_left);
  request.has_fallback = fallback != nullptr;
  const upstream::Target target = target_of(context);
  auto sending = send(context, target, request);
  const auto sent = co_await sending;
  if (!sent) {
    if (fallback && fallback(sent.error(), 0)) co_return false;
    if (!has_client_left) co_await context.responder.fail(sent.error());
    co_return true;
  }
  upstream::Exchange& exchange = **sent;
  status.upstream_status = exchange.response().head.status;
  if (fallback && fallback(std::nullopt, status.upstream_status)) co_return false;
  if (status.upstream_status == 101) {
    io::ByteStream* server = co_await exchange.switch_protocols();
    co_await run_tunnel(context, exchange.response().head, *server, config_.tunnel_timeout,
                        client_.download_limit());
  } else {
    update_store(context, exchange.response());
    co_await forward_response(context, exchange);
  }
  co_return true;
}

/// What the cache might have answered is fetched as the cache would fetch it.
io::Task<Result<upstream::ExchangePtr, Failure>> Pass::send(const RequestContext& context,
                                                            const upstream::Target& target,
                                                            upstream::Request& request) {
  if (context.treatment)
    return upstream::send_to_registry(client_, *context.config, context, request);
  if (context.action == Action::lookup)
    return upstream::send_and_follow(client_, *context.config, context, request);
  return client_.send(target, request);
}

upstream::Request Pass::request_for(RequestContext& context, bool& has_client_left) const {
  Session& session = context.session;
  upstream::Request request{.head = context.upstream_request(),
                            .content_length = session.content_length(),
                            .write_timeout = config_.origin_timeout,
                            .upgrade = session.upgrade(),
                            .pinned = context.pinned};
  if (context.request.version == http::Version::http_1_0) request.head.fields.remove("Expect");
  request.timeout.interval = std::min<Duration>(1s, config_.origin_timeout);
  request.timeout.keeps_waiting = [this, &context, &has_client_left](Duration silence) {
    has_client_left = !context.is_client_there(context.responder.status() != 0);
    return !has_client_left && silence < config_.origin_timeout;
  };
  if (session.has_body()) request.read_body = [&session] { return session.read_body(); };
  request.is_wanted = [&has_client_left] { return !has_client_left; };
  request.on_connected = [&context](const cache::Hop& hop) { context.cache_status.hop = hop; };
  request.on_interim = std::bind_front(forward_interim, std::ref(session));
  return request;
}

void Pass::update_store(const RequestContext& context, const cache::UpstreamResponse& response) {
  const http::RequestHead& request = context.request;
  const policy::PreservedHost* const site = context.preserved_host.get();
  for (const http::Url& url :
       site ? site->invalidated_by(request.method, response.head)
            : http::invalidated_by(request.method, context.asked(), response.head)) {
    const auto matched = policy::match_rules(context.config->rules, url);
    if (!matched) continue;
    const policy::MatchedRules* const rules = matched->get();
    const http::Url& key = rules ? rules->key : url;
    purges_.invalidate((site ? site->key_for(key) : key).text(), !rules || rules->uses_mesh);
  }
  if (request.method != "HEAD" || response.head.status != 200 || context.cache_policy.authorized ||
      context.match) {
    return;
  }
  const store::Key key{context.key.text()};
  const auto length = parse_decimal(response.head.fields.first("Content-Length").value_or(""));
  if (length >= mesh::smallest_large_object && !response.head.fields.has("Vary")) {
    store_.recent_versions().add(key.hash, cache::version_of(response));
  }
  const store::ObjectPtr stored = store_.find(key, request.fields).object;
  if (!stored) return;
  cache::HeadUpdate update = cache::update_from_head(context, *stored, stored->body->length(),
                                                     response, config_.keep_set_cookie);
  if (update.is_outdated) store_.discard(key, *stored->body);
  if (update.renewed) store_.replace(key, *stored, std::move(*update.renewed));
}

io::Task<> Pass::serve_tunnel(RequestContext& context) {
  context.cache_status.forward = CacheStatus::Forward::method;
  if (const auto loop = context.refuse_loop()) co_return co_await context.responder.fail(*loop);
  const upstream::Target target = target_of(context);
  const auto opened = co_await client_.open_tunnel(target);
  if (!opened) co_return co_await context.responder.fail(opened.error());
  context.cache_status.hop = opened->hop;
  upstream::TunnelStream& server = *opened->stream;
  const ScopeExit note_last_address{[&] { context.cache_status.hop.address = server.address(); }};
  const http::ResponseHead head{.reason = "Connection established"};
  co_await run_tunnel(context, head, server, config_.tunnel_timeout, client_.download_limit());
}

}  // namespace dbdcm::proxy
