#include "daemon/telemetry/outcome.hpp"

#include "daemon/proxy/exchange.hpp"

namespace dbdcm {
namespace {

using proxy::Provenance;
using HopKind = upstream::Hop::Kind;

std::optional<FetchRecord::Kind> outcome_of(const Provenance& how) {
  using Forward = Provenance::Forward;
  if (how.forward == Forward::none || how.forward == Forward::method) return std::nullopt;
  if (how.failed || how.served_stale) return FetchRecord::Kind::failed;
  if (how.forward == Forward::bypass) return FetchRecord::Kind::bypassed;
  if (how.uncacheable) return FetchRecord::Kind::uncacheable;
  if (how.stored) return FetchRecord::Kind::stored;
  return how.collapsed || how.upstream_status == 0 ? std::nullopt
                                                   : std::optional{FetchRecord::Kind::not_kept};
}

}  // namespace

void count_outcome(const proxy::Exchange& exchange) {
  Services& services = exchange.worker.services;
  const Provenance& how = exchange.provenance;
  const bool from_store = how.hit || how.served_stale || (how.collapsed && !how.failed);
  // The sibling counts what its own client was spared, so that sums over the mesh are right.
  if (exchange.cache_policy.directives.only_if_cached) {
    if (!from_store) return;
    if (exchange.request.fields.has("Via")) {
      services.metrics.add(Counter::shared_objects);
      return services.metrics.add(Counter::shared_bytes, exchange.responder.bytes_sent());
    }
  }
  const bool revalidated = how.upstream_status == 304 && how.stored;
  if (from_store || revalidated || (how.hop.kind == HopKind::sibling && !how.failed)) {
    services.metrics.add(Counter::saved_bytes, exchange.responder.bytes_sent());
  }
  const auto kind = how.hit ? std::nullopt : outcome_of(how);
  if (!kind) return;
  services.recent_fetches.note(hash_text(exchange.url.text()),
                               {.kind = *kind,
                                .reason = how.uncacheable.value_or(http::Uncacheable::status),
                                .status = exchange.responder.status()},
                               io::now());
}

}  // namespace dbdcm
