#include "daemon/proxy/context.hpp"

namespace dbdcm::proxy {

http::RequestHead RequestContext::upstream_request() const {
  http::RequestHead head = cache::forwarded(request, source(), signature);
  for (const Filter* filter : filters) filter->on_upstream_request(*this, head);
  return head;
}

std::optional<Failure> RequestContext::refuse_loop() const {
  if (!signature.is_loop(request.fields)) return std::nullopt;
  return Failure{.kind = Failure::Kind::request_loop,
                 .message = "The request has passed through this cache before."};
}

const io::Waker& RequestContext::waker() {
  return (event_ ? *event_ : event_.emplace(loop)).waker();
}

io::Task<bool> RequestContext::wait(bool is_live_stream, Instant until) {
  const bool woken = co_await event_.value().wait(std::min(until, net::now() + 1s));
  if (woken) checks_since_closed_ = 0;
  co_return woken || is_client_there(is_live_stream);
}

bool RequestContext::is_client_there(bool is_live_stream) {
  const io::PeerState state = session.client_state();
  if (state != io::PeerState::closed) return state != io::PeerState::reset;
  return ++checks_since_closed_ < (is_live_stream ? 2U : 15U);
}

}  // namespace dbdcm::proxy
