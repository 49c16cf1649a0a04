#include "tools/dcmlab/sim/virtual_mesh.hpp"

#include <algorithm>
#include <array>

namespace dbdcm::lab {
namespace {

mesh::Member member_for(std::uint32_t node, const Geography& geography) {
  const std::array<std::uint8_t, 4> address{10, 0, static_cast<std::uint8_t>(node >> 8U),
                                            static_cast<std::uint8_t>(node)};
  return {.node = {.name = "node-" + std::to_string(node + 1),
                   .icp = {.address = Address::from_bytes(address), .port = 3130},
                   .http_port = 3128},
          .location = geography.location_of(node)};
}

}  // namespace

VirtualMesh::VirtualMesh(const System& system, std::deque<SimStore>& stores, Listener& listener,
                         Messages& messages, Progress& progress)
    : system_{system},
      settings_{system.mesh.value()},
      listener_{listener},
      messages_{messages},
      members_(system.nodes),
      hosts_(system.nodes),
      random_{scramble(system.seed + std::uint64_t{2})} {
  for (std::uint32_t node = 0; node < system.nodes; ++node) {
    members_[node] = member_for(node, system.geography);
    mesh::Settings settings = settings_;
    settings.location = members_[node].location;
    if (settings.lends) stores[node].lend([this] { return now_; });
    hosts_[node].machine = std::make_unique<mesh::Node>(std::move(settings), members_[node],
                                                        stores[node], node + 1, now_);
  }
  introduce(progress);
  loss_ = system.loss;
  if (settings_.algorithms().search == mesh::Search::read_digests) digests_due_ = now_;
}

/// The greetings take no time, or there would be the square of the nodes under way at once.
void VirtualMesh::introduce(Progress& progress) {
  const auto list = std::make_shared<const mesh::MemberList>(members_);
  // A node says the same to all.
  std::vector<std::string> greetings;
  for (Host& host : hosts_) {
    progress.show(0);
    host.machine->set_members(list, now_);
    greetings.push_back(host.machine->take_datagrams().at(0).bytes);
  }
  for (std::uint32_t node = 0; node < hosts_.size(); ++node) {
    progress.show(0);
    for (std::uint32_t other = 0; other < hosts_.size(); ++other) {
      if (other == node) continue;
      hosts_[other].machine->on_datagram(record(node).icp, greetings[node], now_);
      for (const mesh::Datagram& answer : hosts_[other].machine->take_datagrams()) {
        hosts_[node_at(answer.to)].machine->on_datagram(record(other).icp, answer.bytes, now_);
      }
    }
  }
  // Time to measure their distances, and to build their trees.
  const Instant ready = now_ + 3s + (8 * system_.geography.farthest());
  for (std::uint32_t node = 0; node < hosts_.size(); ++node) {
    hosts_[node].busy_until = ready;
    carry_out(node);
  }
  for (; now_ < ready; progress.show(0)) run_until(std::min(ready, now_ + 10ms));
}

std::uint32_t VirtualMesh::node_at(const Endpoint& endpoint) {
  const auto& bytes = endpoint.address.mapped();
  return (std::uint32_t{bytes[14]} << 8U) | bytes[15];
}

void VirtualMesh::run_until(Instant time) {
  while (!agenda_.empty() && agenda_.top().at <= time) run_next();
  move_clock(time);
}

void VirtualMesh::run_out() {
  while (!agenda_.empty()) run_next();
}

void VirtualMesh::remind(std::uint32_t subject, Duration after) {
  schedule(Event::Kind::reminder, subject, now_ + after);
}

void VirtualMesh::schedule(Event::Kind kind, std::uint32_t subject, Instant at) {
  agenda_.push({.at = at, .order = ++scheduled_, .subject = subject, .kind = kind});
}

void VirtualMesh::run_next() {
  const Event event = agenda_.top();
  agenda_.pop();
  move_clock(event.at);
  if (event.kind == Event::Kind::reminder) return listener_.on_reminder(event.subject);
  if (event.kind == Event::Kind::timer) {
    if (hosts_[event.subject].timer_at != now_) return;
    hosts_[event.subject].timer_at = never;
    wake(event.subject).on_timer(now_);
    return carry_out(event.subject);
  }
  const Parcel parcel = std::move(parcels_[event.subject]);
  parcels_.give_back(event.subject);
  wake(parcel.to).on_datagram(record(parcel.from).icp, parcel.bytes, now_);
  if (!parcel.is_probe) keep_awake(hosts_[parcel.to]);
  carry_out(parcel.to);
}

/// A node that has missed a tick would take itself to have been frozen, and distrust its store.
mesh::Node& VirtualMesh::wake(std::uint32_t node) {
  mesh::Node& machine = *hosts_[node].machine;
  machine.purger().on_timer(now_);
  return machine;
}

void VirtualMesh::keep_awake(Host& host) const {
  host.busy_until = now_ + settings_.timeout + mesh::Announcer::batch_delay;
  if (settings_.algorithms().search == mesh::Search::read_hint) {
    host.hinting_until = now_ + settings_.hint_delay;
  }
}

void VirtualMesh::carry_out(std::uint32_t node) {
  mesh::Node& machine = *hosts_[node].machine;
  for (mesh::Datagram& datagram : machine.take_datagrams()) {
    ++messages_.datagrams.at(static_cast<std::size_t>(datagram.traffic));
    if (datagram.to != settings_.group) {
      const std::uint32_t to = node_at(datagram.to);
      post(node, to, std::move(datagram));
      continue;
    }
    for (std::uint32_t to = 0; to < hosts_.size(); ++to) {
      if (to != node) post(node, to, datagram);
    }
  }
  for (const mesh::NextSource& next : machine.take_next_sources())
    listener_.on_next_source(node, next);
  if (settings_.replicates()) {
    for (const mesh::AcceptedPush& push : machine.wide().replicator().take_accepted_pushes()) {
      listener_.on_accepted_push(node, push);
    }
  }
  set_timer(node);
}

void VirtualMesh::post(std::uint32_t from, std::uint32_t to, mesh::Datagram datagram) {
  if (loss_ > 0 && random_.fraction() < loss_) return;
  Instant arrival = now_ + (system_.geography.between(from, to).round_trip / 2);
  if (datagram.traffic == mesh::Traffic::update) arrival += system_.update_delay;
  prefetcher_.on_sent(from, machine(to));
  const std::uint32_t place = parcels_.take();
  parcels_[place] = {.bytes = std::move(datagram.bytes),
                     .from = from,
                     .to = to,
                     .is_probe = datagram.traffic == mesh::Traffic::probe};
  schedule(Event::Kind::parcel, place, arrival);
}

void VirtualMesh::set_timer(std::uint32_t node) {
  Host& host = hosts_[node];
  Instant due = std::max(host.machine->deadline(), now_);
  if (host.fills == 0 && due > host.busy_until) {
    if (due > host.hinting_until) return;
    // Hints may wait for minutes, and it dozes through most of them.
    due = std::clamp(now_ + (settings_.hint_delay / 16), due, host.hinting_until);
  }
  if (due >= host.timer_at) return;
  host.timer_at = due;
  schedule(Event::Kind::timer, node, due);
}

void VirtualMesh::move_clock(Instant time) {
  now_ = time;
  if (now_ < digests_due_) return;
  // No store has changed since they fell due.
  digests_due_ +=
      settings_.digest_interval * (1 + ((now_ - digests_due_) / settings_.digest_interval));
  exchange_digests();
}

void VirtualMesh::exchange_digests() {
  for (std::uint32_t node = 0; node < hosts_.size(); ++node) {
    const CountingDigest& own = *hosts_[node].machine->wide().own_digest();
    if (std::exchange(hosts_[node].digest_version, own.version()) == own.version()) continue;
    auto parsed = Digest::parse(*own.bytes());
    const auto digest = parsed ? std::make_shared<const Digest>(std::move(*parsed)) : nullptr;
    for (Host& other : hosts_) other.machine->wide().on_digest(record(node), digest);
    messages_.digest_bytes += static_cast<double>(own.bytes()->size() * (hosts_.size() - 1));
  }
}

}  // namespace dbdcm::lab
