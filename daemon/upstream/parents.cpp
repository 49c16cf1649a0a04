#include "daemon/upstream/parents.hpp"

#include "daemon/io/clock.hpp"
#include "daemon/telemetry/log.hpp"
#include "daemon/upstream/call.hpp"

namespace dbdcm::upstream {
namespace {

constexpr Duration answer_limit = 2s;

io::Task<> probe(Worker& worker, ParentPtr parent) {
  const Destination destination = parent_destination(worker.config, *parent);
  http::RequestHead request{.method = "OPTIONS",
                            .target = "http://" + destination.server.text() + "/"};
  request.fields.add("Host", destination.server.text());
  request.fields.add("Max-Forwards", "0");
  Call call{worker.connector, {}};
  const auto unsent = co_await call.start(destination, request, false);
  if (unsent) co_return mark_parent_down(*parent, *unsent);
  const io::ReadTimeout patience{.interval = answer_limit};
  const auto head = co_await call.next_head(patience);
  // Even a refusal to let us in shows that it is there.
  if (!head && !head.error().was_reached) co_return mark_parent_down(*parent, head.error());
  if (parent->health->down.exchange(false)) log::info("parent {} is up", destination.server.text());
}

void probe_if_due(Worker& worker, const ParentPtr& parent) {
  if (parent->health->probes.passes()) worker.loop.spawn(probe(worker, parent));
}

}  // namespace

Destination parent_destination(const StartupConfig& config, const ParentConfig& parent) {
  return {.server = parent.server(),
          .connect_timeout = std::min<Duration>(config.connect_timeout, answer_limit)};
}

bool is_parent_usable(Worker& worker, const ParentPtr& parent) {
  if (!parent->health->down) return true;
  probe_if_due(worker, parent);
  return false;
}

bool is_worth_waiting_for(Worker& worker, const Hop& hop) {
  if (!hop.parent) return true;
  probe_if_due(worker, hop.parent);
  return !hop.parent->health->down;
}

void mark_parent_down(const ParentConfig& parent, const Failure& failure) {
  // 503 is our own lack of descriptors.
  if (failure.status == 503 || parent.health->down.exchange(true)) return;
  log::warning("passing over a parent until it answers: {}", failure.sentence);
}

}  // namespace dbdcm::upstream
