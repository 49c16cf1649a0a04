#include "daemon/upstream/parents.hpp"

#include "daemon/io/clock.hpp"
#include "daemon/report/log.hpp"
#include "daemon/upstream/call.hpp"

namespace dbdcm::upstream {
namespace {

constexpr Duration answer_limit = 2s;
constexpr Duration probe_interval = 2s;

io::Task<> probe(Worker& worker, std::size_t place) {
  const Destination destination = parent_destination(worker.config, place);
  http::RequestHead request{.method = "OPTIONS",
                            .target = "http://" + destination.server.text() + "/"};
  request.fields.add("Host", destination.server.text());
  request.fields.add("Max-Forwards", "0");
  Call call{worker.connector, {}};
  const auto unsent = co_await call.start(destination, request, false);
  if (unsent) co_return mark_parent_down(worker, place, *unsent);
  const io::Patience patience{.tick = answer_limit};
  const auto head = co_await call.next_head(patience);
  if (!head) co_return mark_parent_down(worker, place, head.error());
  if (worker.services.parents[place].down.exchange(false)) {
    log::info("parent {} is up", destination.server.text());
  }
}

void probe_if_due(Worker& worker, std::size_t place) {
  std::atomic<Instant>& next_probe = worker.services.parents[place].next_probe;
  Instant due = next_probe;
  if (io::now() >= due && next_probe.compare_exchange_strong(due, io::now() + probe_interval)) {
    worker.loop.spawn(probe(worker, place));
  }
}

}  // namespace

Destination parent_destination(const Config& config, std::size_t place) {
  const ParentConfig& parent = config.parents[place];
  return {.server = {.host = parent.host, .port = parent.http_port},
          .connect_timeout = std::min<Duration>(config.connect_timeout, answer_limit)};
}

bool is_parent_usable(Worker& worker, std::size_t place) {
  if (!worker.services.parents[place].down) return true;
  probe_if_due(worker, place);
  return false;
}

bool is_worth_waiting_for(Worker& worker, const Hop& hop) {
  if (hop.kind != Hop::Kind::parent) return true;
  probe_if_due(worker, hop.parent_place);
  return !worker.services.parents[hop.parent_place].down;
}

void mark_parent_down(Worker& worker, std::size_t place, const Failure& failure) {
  // 503 is our own lack of descriptors.
  if (failure.status == 503 || worker.services.parents[place].down.exchange(true)) return;
  log::warning("passing over a parent until it answers: {}", failure.sentence);
}

}  // namespace dbdcm::upstream
