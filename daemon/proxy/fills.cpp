#include "daemon/proxy/fills.hpp"

#include "base/scope_exit.hpp"

namespace dbdcm::proxy {

store::FetchJob job_for(const RequestContext& context) {
  store::FetchJob job;
  static_cast<cache::RoutedRequest&>(job) = static_cast<const cache::RoutedRequest&>(context);
  job.fields = context.request.fields;
  job.upstream = context.upstream_request();
  job.upstream.method = "GET";
  job.from_member = context.sibling_flags.member;
  job.config = context.config;
  return job;
}

io::Task<const store::FetchResult*> Fills::await(RequestContext& context, const Joined& joined,
                                                 Instant give_up_at) {
  store::PendingFetch& fetch = *joined.fetch;
  const bool is_ours = joined.is_new;
  const CountGuard counted{metrics_.gauge(Gauge::waiting_requests)};
  fetch.on_client_came();
  const ScopeExit leave{[&fetch] { fetch.on_client_left(); }};
  for (bool is_there = true; is_there && net::now() < give_up_at;) {
    const store::FetchResult* result = fetch.poll(context.waker());
    std::vector<http::ResponseHead> interims;
    if (is_ours && context.responder.status() == 0) interims = fetch.take_interims();
    for (http::ResponseHead& interim : interims) {
      co_await context.session.send_interim(std::move(interim));
    }
    if (!is_ours && fetch.has_released_waiters() && (!result || result->failure)) break;
    if (result) co_return result;
    is_there = co_await context.wait(false, give_up_at);
  }
  co_return nullptr;
}

}  // namespace dbdcm::proxy
