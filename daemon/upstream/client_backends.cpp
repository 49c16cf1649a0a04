// How a request goes to an origin that has back ends.
#include <fmt/format.h>

#include "base/units.hpp"
#include "daemon/telemetry/log.hpp"
#include "daemon/upstream/client.hpp"

namespace dbdcm::upstream {
namespace {

/// How long a back end may take to accept, and to shake hands, while others are left to try.
constexpr Duration backend_limit = 2s;

/// A login belongs to its connection, so a request that has one stays with that back end.
void prefer_pinned(std::vector<std::size_t>& order, std::span<const HostPort> backends,
                   const Request& request) {
  if (!request.pinned || !*request.pinned) return;
  const auto pinned = std::ranges::find_if(
      order, [&](std::size_t each) { return backends[each] == (*request.pinned)->key.backend; });
  if (pinned != order.end()) std::rotate(order.begin(), pinned, pinned + 1);
}

}  // namespace

io::Task<Result<ExchangePtr, Failure>> Client::send_to_backends(policy::Balancer& balancer,
                                                                const Target& target,
                                                                const Request& request) {
  const policy::BackendSettings& settings = balancer.settings();
  const std::string_view origin = target.url.origin();
  std::vector<std::size_t> order = balancer.choose(net::now(), request.has_fallback);
  prefer_pinned(order, settings.backends, request);
  std::optional<Failure> failure;
  for (const std::size_t place : order) {
    const HostPort& backend = settings.backends[place];
    Destination destination = destination_of(target, nullptr, target.url.is_https());
    destination.backend = backend;
    if (place != order.back()) {
      destination.connect_timeout = destination.handshake_timeout =
          std::min(connect_timeout_, backend_limit);
    }
    auto exchange = co_await send_through(nullptr, target, request, std::move(destination));
    if (exchange) {
      if (balancer.on_answer(place)) log::info("back end {} of {} is up", backend.text(), origin);
      co_return exchange;
    }
    failure = exchange.error();
    // A wait that has ended because its clients left says nothing of the back end.
    if (failure->at_fault < Failure::Party::next_hop || !is_wanted(request)) break;
    if (balancer.on_failure(place, net::now())) {
      log::warning("back end {} of {} is down, and is tried again in {}: {}", backend.text(),
                   origin, format_duration(settings.fail_timeout), failure->message);
    }
    if (!failure->may_retry) break;
  }
  if (failure) co_return *failure;
  co_return Failure{.kind = Failure::Kind::unavailable,
                    .message = fmt::format("Every back end of {} is down.", origin)};
}

}  // namespace dbdcm::upstream
