#include "daemon/upstream/sources.hpp"

#include "protocol/cache/other_caches.hpp"
#include "protocol/cache/redirects.hpp"
#include "protocol/mesh/sibling_fields.hpp"

namespace dbdcm::upstream {

io::Task<Result<ExchangePtr, Sources::Refusal>> Sources::ask_sibling(const store::FetchJob& job,
                                                                     const cache::Fill& fill,
                                                                     Request& request) {
  using Kind = mesh::SourceFailure::Kind;
  const mesh::NextSource& source = fill.source();
  const Refusal unreachable{.failure = {.kind = Kind::unreachable}};
  const Destination destination =
      sibling_destination(*job.config, *mesh_, source.node, fill.sibling_connect_limit());
  if (siblings_.is_out_of_reach(destination.server)) co_return unreachable;

  const icp::PurgeId purge = latest_purge_of(job);
  request.head =
      cache::sibling_request(std::move(request.head), job, source.kind, fill.is_resuming(), purge);
  const bool is_member = source.kind == mesh::NextSource::Kind::member;
  const cache::Hop hop{.kind = is_member ? cache::Hop::Kind::member : cache::Hop::Kind::sibling,
                       .name = source.node.name};
  auto exchange = co_await client_.send_to(destination, hop, request);
  if (!exchange) {
    siblings_.on_failure(destination.server, hop.name, exchange.error());
    co_return unreachable;
  }
  const cache::UpstreamResponse& response = (*exchange)->response();
  if (cache::is_usable_from_sibling(job, response, fill.is_resuming(), purge)) {
    co_return std::move(*exchange);
  }
  co_await (*exchange)->discard_body();
  const http::Fields& fields = response.head.fields;
  co_return Refusal{
      .failure = mesh::read_refusal(fields, job.fields),
      .is_unshareable = fields.first(mesh::miss_field) == mesh::miss_word(Kind::unshareable)};
}

io::Task<Result<ExchangePtr, Failure>> Sources::ask_upstream(const store::FetchJob& job,
                                                             Request& request) {
  if (!job.config->parents.empty()) {
    cache::refuse_purged_copies(request.head, latest_purge_of(job), net::wall_now());
  }
  const auto is_allowed = [&job](const HostPort& server) {
    return job.config->check_access(job.requester, "GET", server).kind ==
           policy::AccessDecision::Kind::allowed;
  };
  const Instant start = net::now();
  for (cache::Redirects redirects{job, is_allowed}; !redirects.is_endless();) {
    const Target target{.config = *job.config,
                        .url = redirects.url(),
                        .may_reach_local = redirects.may_reach_local()};
    auto exchange = co_await client_.send(target, request);
    if (!exchange) co_return exchange;
    cache::UpstreamResponse& response = (*exchange)->response();
    if (!redirects.follow(response, request.head)) {
      redirects.restrict(response.head);
      if (mesh_ && response.head.status < 400) {
        origin_times_.note(job.source().origin(), net::now() - start);
      }
      co_return exchange;
    }
    co_await (*exchange)->discard_body();
  }
  co_return Failure{
      .kind = Failure::Kind::redirect_loop,
      .message = fmt::format("The origin redirects more than {} times.", cache::Redirects::most)};
}

icp::PurgeId Sources::latest_purge_of(const store::FetchJob& job) {
  if (!mesh_) return 0;
  return mesh_->read(
      [&](mesh::Node& node) { return node.purger().log().latest_for(job.key.text()); });
}

}  // namespace dbdcm::upstream
