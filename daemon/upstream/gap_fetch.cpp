#include "daemon/upstream/gap_fetch.hpp"

#include "base/scope_exit.hpp"
#include "protocol/cache/large_object.hpp"
#include "protocol/cache/store_decision.hpp"

namespace dbdcm::upstream {
namespace {

bool can_take_gap(const FetchContext& context, const store::FetchJob& job) {
  const cache::BodyState body = job.base_body->state();
  const bool has_disk = context.store.usable_disk() != nullptr;
  return context.takes_pieces(job) && cache::is_large(*job.base, body.length) &&
         (has_disk || !body.is_in_file) &&
         cache::has_room_for_part(body, job.gap.value(),
                                  {.largest_body = context.store.room_for_body(body.bytes_present),
                                   .has_disk = has_disk});
}

}  // namespace

io::Task<bool> fetch_gap_in_pieces(const FetchContext& context, store::FetchTable& table,
                                   store::PendingFetchPtr pending) {
  const std::shared_ptr<const store::FetchJob> job = pending->job();
  const store::Key key{job->key.text()};
  const auto object = std::static_pointer_cast<const store::Object>(job->base);
  const auto deliver = [&](store::FetchResult result) {
    table.close(key, *pending);
    std::exchange(pending, nullptr)->set_result(std::move(result));
  };
  const auto decline = [&pending] {
    pending.reset();
    return false;
  };
  const ScopeExit answer_in_any_case{[&] {
    if (pending) deliver({.failure = given_up()});
  }};
  if (!can_take_gap(context, *job) || !context.store.begin_adding(key, *object->body))
    co_return decline();

  const CountGuard counted{context.metrics.gauge(Gauge::fetches)};
  const http::ByteRange gap{.begin = job->gap.value().begin,
                            .end = std::min(job->gap.value().end, object->body->length().value())};
  store::BodyWriter claim{context.loop, context.store, key, *object, gap, false};
  claim.set_stored(true);
  PieceFetch::Callbacks callbacks;
  callbacks.is_wanted = [&](Duration silence) {
    return pending ? pending->is_wanted()
                   : claim.has_readers() || context.may_go_on_unattended(silence);
  };
  callbacks.on_first_byte = [&](const cache::Hop& hop) {
    deliver({.object = object,
             .hop = hop,
             .upstream_status = 206,
             .is_shareable = true,
             .is_stored = true});
  };
  std::optional<PieceFetch> pieces{std::in_place, context, *job,
                                   *object,       claim,   std::move(callbacks)};
  if (!claim.prepare_to_store() || !pieces->begin()) co_return decline();

  // From here on the claim makes other requests wait, and only for the bytes that it will soon
  // bring.
  table.close(key, *pending);
  co_await pieces->run();
  if (pending && pieces->failure()) deliver({.failure = pieces->failure()});
  if (pending && pending->is_wanted()) {
    table.reopen(key, pending);
    co_return decline();
  }
  pieces.reset();
  co_await claim.finish();
  if (claim.is_stored() && object->body->is_complete() && context.mesh && job->may_use_mesh()) {
    context.mesh->drive([&](mesh::Node& node, Instant now) { node.on_stored(key.url, now); });
  }
  co_return true;
}

}  // namespace dbdcm::upstream
