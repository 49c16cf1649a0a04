#include "daemon/upstream/fetch_context.hpp"

#include "daemon/telemetry/log.hpp"
#include "protocol/cache/large_object.hpp"

namespace dbdcm::upstream {

bool FetchContext::takes_pieces(const store::FetchJob& job) const {
  if (!cache::may_use_pieces(job)) return false;
  if (!mesh || !job.uses_mesh) return true;
  return config.shares_pieces() && job.key.text().size() <= icp::longest_url;
}

bool FetchContext::may_go_on_unattended(Duration silence) const {
  constexpr Duration longest_silence = 15s;
  return silence < longest_silence && metrics.gauge(Gauge::fetches) <= most_unattended;
}

void FetchContext::report_damaged_block(std::string_view url, std::string_view sibling) const {
  static Throttle warnings{1min};
  metrics.add(Counter::damaged_sibling_blocks);
  if (!warnings.passes()) return;
  log::warning("a block of {} from the sibling {} is damaged; the fetch goes on elsewhere", url,
               quote(sibling));
}

}  // namespace dbdcm::upstream
