#include "daemon/upstream/follow.hpp"

#include <fmt/format.h>

#include "protocol/cache/redirects.hpp"

namespace dbdcm::upstream {

io::Task<Result<ExchangePtr, Failure>> send_and_follow(Client& client,
                                                       const ReloadableConfig& config,
                                                       const cache::RoutedRequest& routed,
                                                       Request& request) {
  const auto is_allowed = [&](const HostPort& server) {
    return config.check_access(routed.requester, request.head.method, server).kind ==
           policy::AccessDecision::Kind::allowed;
  };
  for (cache::Redirects redirects{routed, is_allowed}; !redirects.is_endless();) {
    const Target target{.config = config,
                        .url = redirects.url(),
                        .may_reach_local = redirects.may_reach_local(),
                        .preserves_host = routed.preserves_host_at(redirects.url())};
    auto exchange = co_await client.send(target, request);
    if (!exchange) co_return exchange;
    cache::UpstreamResponse& response = (*exchange)->response();
    if (!redirects.follow(response, request.head)) {
      redirects.restrict(response.head);
      if (routed.rules) routed.rules->adapt_response(response.head, response.age);
      co_return exchange;
    }
    co_await (*exchange)->discard_body();
  }
  co_return Failure{
      .kind = Failure::Kind::redirect_loop,
      .message = fmt::format("The origin redirects more than {} times.", cache::Redirects::most)};
}

}  // namespace dbdcm::upstream
