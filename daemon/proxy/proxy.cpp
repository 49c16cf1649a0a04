#include "daemon/proxy/proxy.hpp"

#include "base/scope_exit.hpp"
#include "daemon/proxy/authorize.hpp"
#include "daemon/proxy/intercept.hpp"
#include "daemon/proxy/local_responses.hpp"
#include "daemon/proxy/lookup.hpp"
#include "daemon/proxy/registry/registries.hpp"
#include "daemon/proxy/route.hpp"

namespace dbdcm::proxy {

io::Task<> Proxy::serve(Session& session, const Failure* refusal) {
  RequestContext context{loop_, session, current_, signature_, phases_.filters};
  context.responder.keeps_content_type = phases_.log.has_access_log();
  const Instant started = phases_.log.has_access_log() ? net::now() : Instant{};
  const ScopeExit log_at_end{[&] { log(context, started); }};
  if (refusal) co_return co_await context.responder.fail(*refusal);

  auto login = Logins::Outcome::wrong;
  if (context.config->passwords) login = co_await phases_.authorize.log_in(context);
  std::optional<Failure> failure = phases_.authorize.authorize(context, login);
  if (!failure) failure = route(context);
  io::Task<> answer = failure ? context.responder.fail(*failure) : dispatch(context);
  co_await answer;
}

io::Task<> Proxy::dispatch(RequestContext& context) {
  switch (context.action) {
    case Action::pass: return phases_.pass.serve(context);
    case Action::tunnel: return serve_connect(context, phases_.pass);
    case Action::registry: return phases_.registries.serve(context);
    case Action::purge: return phases_.local.purge(context);
    case Action::pac: return phases_.local.pac(context);
    case Action::digest: return phases_.local.digest(context);
    case Action::last_hop: return LocalResponses::last_hop(context);
    case Action::lookup: break;
  }
  return phases_.lookup.serve(context);
}

void Proxy::log(const RequestContext& context, Instant started) {
  const Responder& responder = context.responder;
  const auto masked = context.match ? registry::without_token(*context.match) : std::nullopt;
  // Only the key tells the sites of one origin apart.
  const http::Url& url = context.preserved_host ? context.key : context.asked();
  phases_.log.add({.request = context.request,
                   .cache_status = context.cache_status,
                   .client = context.requester.address,
                   .user = context.requester.user,
                   .key = context.key.text(),
                   .url = masked ? *masked : url.text(),
                   .registry = context.match ? std::string_view{context.match->registry->name} : "",
                   .is_only_if_cached = context.cache_policy.directives.only_if_cached,
                   .started = started,
                   .status = responder.status(),
                   .content_type = responder.content_type,
                   .bytes_sent = context.session.bytes_sent() + responder.tunnel_bytes,
                   .is_finished = context.session.is_finished()});
}

}  // namespace dbdcm::proxy
