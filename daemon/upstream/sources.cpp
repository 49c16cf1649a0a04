#include "daemon/upstream/sources.hpp"

#include "daemon/upstream/follow.hpp"
#include "daemon/upstream/registry_client.hpp"
#include "protocol/cache/large_object.hpp"
#include "protocol/cache/other_caches.hpp"

namespace dbdcm::upstream {

io::Task<Result<ExchangePtr, Sources::Refusal>> Sources::ask_sibling(
    const store::FetchJob& job, const cache::Fill& fill, Request& request,
    std::uint64_t room_for_pieces) {
  using Kind = mesh::SourceFailure::Kind;
  const mesh::NextSource& source = fill.source();
  const icp::PurgeId purge = latest_purge_of(job);
  const bool is_member = source.kind == mesh::NextSource::Kind::member;
  request.head = cache::sibling_request(std::move(request.head), job,
                                        {.join = source.kind == mesh::NextSource::Kind::join,
                                         .resume = fill.is_resuming(),
                                         .member = is_member,
                                         .purge = purge,
                                         .room_for_pieces = room_for_pieces});
  ExchangePtr exchange = co_await send_to_sibling(
      job, source.node, is_member ? cache::Hop::Kind::member : cache::Hop::Kind::sibling,
      fill.sibling_connect_limit(), request);
  if (!exchange) co_return Refusal{.failure = {.kind = Kind::unreachable}};
  cache::UpstreamResponse& response = exchange->response();
  if (cache::is_usable_from_sibling(job, response, fill.is_resuming(), time_of_purge(job)) &&
      (!job.treatment || is_member || job.treatment->adopt_copy(response.head))) {
    co_return std::move(exchange);
  }
  co_await exchange->discard_body();
  const http::Fields& fields = response.head.fields;
  co_return Refusal{
      .failure = mesh::read_refusal(fields, job.fields),
      .is_unshareable = fields.first(mesh::miss_field) == mesh::miss_word(Kind::unshareable)};
}

io::Task<ExchangePtr> Sources::ask_for_run(const store::FetchJob& job, icp::NameHash sibling,
                                           std::optional<http::ByteRange> range, mesh::RunFlags run,
                                           Request& request) {
  const auto found = find_sibling(sibling);
  if (!found) co_return nullptr;
  request.head = cache::run_request(job, range, run, latest_purge_of(job));
  co_return co_await send_to_sibling(job, found->record, cache::Hop::Kind::sibling,
                                     found->connect_limit, request);
}

io::Task<ExchangePtr> Sources::send_to_sibling(const store::FetchJob& job, icp::NodeRecord sibling,
                                               cache::Hop::Kind kind, Duration connect_limit,
                                               Request& request) {
  if (job.treatment && kind == cache::Hop::Kind::sibling) {
    const std::uint64_t proof =
        job.treatment->is_guarded ? client_.secrets().proof_for(hash_text(sibling.name)) : 0;
    mesh::add_flags(request.head.fields, {.registry = true, .node = our_id(), .proof = proof});
  }
  const Destination destination = sibling_destination(*job.config, *mesh_, sibling, connect_limit);
  if (siblings_.is_out_of_reach(destination.server)) co_return nullptr;
  const cache::Hop hop{.kind = kind, .name = sibling.name};
  auto exchange = co_await client_.send_to(destination, hop, request);
  if (exchange) co_return std::move(*exchange);
  siblings_.on_failure(destination.server, hop.name, exchange.error());
  co_return nullptr;
}

io::Task<Result<ExchangePtr, Failure>> Sources::ask_upstream(const store::FetchJob& job,
                                                             Request& request) {
  if (!job.config->parents.empty()) {
    cache::refuse_purged_copies(request.head, time_of_purge(job), net::wall_now());
  }
  const Instant start = net::now();
  auto sending = job.treatment ? send_to_registry(client_, *job.config, job, request)
                               : send_and_follow(client_, *job.config, job, request);
  auto exchange = co_await sending;
  if (mesh_ && exchange && (*exchange)->response().head.status < 400) {
    origin_times_.note(job.source().origin(), net::now() - start);
  }
  co_return exchange;
}

io::Task<bool> Sources::confirm_proof(const ReloadableConfig& config, icp::NameHash node,
                                      std::uint64_t proof) {
  const auto sibling = find_sibling(node);
  if (!sibling) co_return false;
  Request request{.head = {.method = "GET", .target = "http://proof.invalid/"},
                  .timeout = {.interval = sibling->connect_limit}};
  request.head.fields.add("Host", "proof.invalid");
  request.head.fields.add("Cache-Control", "only-if-cached");
  mesh::add_flags(request.head.fields,
                  {.registry = true, .confirm = true, .node = our_id(), .proof = proof});
  const Destination destination =
      sibling_destination(config, *mesh_, sibling->record, sibling->connect_limit);
  const cache::Hop hop{.kind = cache::Hop::Kind::sibling, .name = sibling->record.name};
  const auto exchange = co_await client_.send_to(destination, hop, request);
  co_return exchange && (*exchange)->response().head.status == 204;
}

std::optional<Sources::Sibling> Sources::find_sibling(icp::NameHash id) const {
  return mesh_->read([id](const mesh::Node& node) -> std::optional<Sibling> {
    const auto peer = node.peers().with_id(id);
    if (!peer) return std::nullopt;
    const cache::FillTimeouts timeouts{
        .lookup = node.settings().timeout, .connect = {}, .origin = {}};
    return Sibling{.record = node.peers().record(*peer),
                   .connect_limit = timeouts.sibling_connect()};
  });
}

icp::NameHash Sources::our_id() const {
  return mesh_->read([](const mesh::Node& node) { return node.peers()[mesh::self].name_hash; });
}

icp::PurgeId Sources::latest_purge_of(const store::FetchJob& job) {
  if (!mesh_) return 0;
  return mesh_->read(
      [&](mesh::Node& node) { return node.purger().log().latest_for(job.key.text()); });
}

std::optional<WallTime> Sources::time_of_purge(const store::FetchJob& job) {
  if (!mesh_) return std::nullopt;
  return mesh_->read([&](mesh::Node& node) {
    return node.purger().log().time_of_latest(job.key.text(), net::wall_now(), net::now());
  });
}

}  // namespace dbdcm::upstream
