#include "tools/dcmlab/sim/virtual_mesh.hpp"

#include <algorithm>

namespace dbdcm::lab {
namespace {

std::vector<mesh::Member> members_of(const System& system) {
  std::vector<mesh::Member> members;
  for (std::uint32_t node = 0; node < system.nodes; ++node) {
    members.push_back(simnet::make_member(node, "node-" + std::to_string(node + 1)));
    members.back().location = system.geography.location_of(node);
  }
  return members;
}

}  // namespace

VirtualMesh::VirtualMesh(const System& system, std::deque<SimStore>& stores, Listener& listener,
                         Messages& messages, Progress& progress)
    : Network{members_of(system), scramble(system.seed + std::uint64_t{2})},
      system_{system},
      settings_{system.mesh.value()},
      listener_{listener},
      messages_{messages} {
  weather = {.latency = 0s, .multicast_loops_back = false};
  for (std::uint32_t node = 0; node < system.nodes; ++node) {
    progress.show(0);
    mesh::Settings settings = settings_;
    settings.location = members()[node].location;
    if (settings.lends) stores[node].lend([this] { return now(); });
    hosts_.emplace_back(*this, node).boot(std::move(settings), stores[node], node + 1);
  }
  introduce([&] { progress.show(0); });
  // The nodes need some time to measure their distances and to build their trees.
  const Instant ready = now() + 3s + (8 * system.geography.farthest());
  for (Host& host : hosts_) {
    host.busy_until_ = ready;
    host.carry_out();
  }
  for (; now() < ready; progress.show(0)) run_until(std::min(ready, now() + 10ms));
  weather.loss = system.loss;
  if (settings_.algorithms().search == mesh::Search::read_digests) digests_due_ = now();
}

void VirtualMesh::run_until(Instant time) {
  do {
    exchange_digests_due_by(std::min(time, clock().next_event()));
  } while (clock().step(time));
}

void VirtualMesh::run_out() {
  while (clock().next_event() != never) run_until(clock().next_event());
}

Duration VirtualMesh::route(simnet::NodeId from, simnet::NodeId to, mesh::Traffic traffic) {
  prefetcher_.on_sent(from, hosts_[to].node());
  return (system_.geography.between(from, to).round_trip / 2) +
         (traffic == mesh::Traffic::update ? system_.update_delay : 0s);
}

void VirtualMesh::exchange_digests_due_by(Instant time) {
  if (time < digests_due_) return;
  // No store has changed since the last event, so one exchange stands for all that were due.
  digests_due_ +=
      settings_.digest_interval * (1 + ((time - digests_due_) / settings_.digest_interval));
  for (Host& host : hosts_) {
    const CountingDigest& own = *host.node().wide().own_digest();
    if (std::exchange(host.digest_version_, own.version()) == own.version()) continue;
    share_digest(host.id());
    messages_.digest_bytes += static_cast<double>(own.bytes()->size() * (hosts_.size() - 1));
  }
}

void VirtualMesh::Host::on_datagram(simnet::NodeId from, const mesh::Datagram& datagram) {
  wake();
  node().on_datagram(mesh_.record(from).icp, datagram.bytes, now());
  if (datagram.traffic != mesh::Traffic::probe) keep_awake();
  carry_out();
}

void VirtualMesh::Host::on_timer() {
  wake();
  node().on_timer(now());
  carry_out();
}

Instant VirtualMesh::Host::wake_time(Instant deadline) const {
  if (fills_ > 0 || deadline <= busy_until_) return deadline;
  if (deadline > hinting_until_) return never;
  // Hints may wait for minutes, so the host wakes only a few times while they do.
  return std::clamp(now() + (mesh_.settings_.hint_delay / 16), deadline, hinting_until_);
}

void VirtualMesh::Host::keep_awake() {
  const mesh::Settings& settings = mesh_.settings_;
  busy_until_ = now() + settings.timeout + mesh::Announcer::batch_delay;
  if (settings.algorithms().search == mesh::Search::read_hint) {
    hinting_until_ = now() + settings.hint_delay;
  }
}

}  // namespace dbdcm::lab
