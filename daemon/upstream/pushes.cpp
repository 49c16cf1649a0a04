#include "daemon/upstream/pushes.hpp"

#include "daemon/store/disk/disk.hpp"

namespace dbdcm::upstream {

bool fetch_push(mesh::AcceptedPush push, const ReloadableConfigPtr& config,
                const http::Signature& signature, store::Store& store, Fetcher& fetcher) {
  const icp::ObjectInfo& info = push.offer.object_info;
  const auto url = http::Url::parse(info.url);
  if (!url || url->text() != info.url) return false;
  const auto matched = policy::match_rules(config->rules, *url);
  const policy::MatchedRulesPtr rules = matched ? *matched : nullptr;
  if (rules && (!rules->is_cached || !rules->uses_mesh)) return false;

  // It is not shared: no client may wait for it, since it has no origin to fall back on.
  store::FetchJob job;
  job.key = *url;
  // Rules are written for the URLs that clients ask for, which is not always the key.
  if (rules && rules->key == *url) job.rules = rules;
  job.cache_policy.role = info.for_gateway ? http::Role::gateway : http::Role::proxy;
  job.may_reach_local = info.from_local_address;
  job.upstream = cache::forwarded({.method = "GET"}, job.source(), signature);
  job.uses_mesh = true;
  job.config = config;
  const store::Key key{url->text()};
  for (const store::ObjectPtr& stale : store.peek(key)) {
    if (stale->answers({}) && stale->body->is_complete()) job.set_base(stale);
  }
  if (push.offer.reason == icp::Offer::Reason::evicted) {
    store.disk() ? store.disk()->index().expect_loan(key.hash, push.offer.idle)
                 : store.memory().expect_loan(key.hash, push.offer.idle);
  }
  job.push = std::move(push);
  fetcher.join_or_start(std::move(job));
  return true;
}

}  // namespace dbdcm::upstream
