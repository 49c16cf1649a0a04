#include "simnet/network.hpp"

#include <array>

#include "simnet/host.hpp"

namespace dbdcm::simnet {

mesh::Member make_member(NodeId node, std::string name) {
  const std::array<std::uint8_t, 4> address{10, 0, static_cast<std::uint8_t>(node >> 8U),
                                            static_cast<std::uint8_t>(node)};
  return {.node = {.name = std::move(name),
                   .icp = {.address = Address::from_bytes(address), .port = 3130},
                   .http_port = 3128}};
}

NodeId node_at(const Endpoint& endpoint) {
  const auto& bytes = endpoint.address.mapped();
  return (NodeId{bytes[14]} << 8U) | bytes[15];
}

Network::Network(std::vector<mesh::Member> members, std::uint64_t seed)
    : members_{std::move(members)},
      member_list_{std::make_shared<const mesh::MemberList>(members_)},
      hosts_(members_.size()),
      random_state_{seed} {}

void Network::introduce(const Action& on_progress) {
  // A node sends the same bytes to every member, so its first greeting stands for them all.
  std::vector<mesh::Datagram> greetings(hosts_.size());
  for (Host* host : hosts_) {
    if (!host->is_plain()) greetings[host->id()] = host->node().take_datagrams().at(0);
  }
  for (Host* from : hosts_) {
    on_progress();
    if (from->is_plain()) continue;
    const mesh::Datagram& greeting = greetings[from->id()];
    for (Host* to : hosts_) {
      if (to->is_plain()) transmit(from->id(), to->id(), greeting);
      if (to->is_plain() || to == from) continue;
      to->node().on_datagram(record(from->id()).icp, greeting.bytes, now());
      for (const mesh::Datagram& answer : to->node().take_datagrams()) {
        Host& receiver = *hosts_[node_at(answer.to)];
        if (receiver.is_plain()) continue;
        receiver.node().on_datagram(record(to->id()).icp, answer.bytes, now());
      }
    }
  }
}

void Network::send(NodeId from, mesh::Datagram datagram) {
  count(datagram.traffic);
  if (!datagram.to.address.is_multicast()) {
    const NodeId to = node_at(datagram.to);
    return transmit(from, to, std::move(datagram));
  }
  for (const Host* to : hosts_) {
    if (to->is_plain() || (to->id() == from && !weather.multicast_loops_back)) continue;
    transmit(from, to->id(), datagram);
  }
}

void Network::transmit(NodeId from, NodeId to, mesh::Datagram datagram) {
  if (!are_connected(from, to) || happens(weather.loss)) return;
  if (happens(weather.duplication)) deliver_later(from, to, datagram);
  deliver_later(from, to, std::move(datagram));
}

void Network::deliver_later(NodeId from, NodeId to, mesh::Datagram datagram) {
  const Duration delay = route(from, to, datagram.traffic) + draw_latency();
  const std::uint32_t slot = packets_.take();
  packets_[slot] = {.datagram = std::move(datagram), .from = from, .to = to};
  clock_.after(delay, [this, slot] {
    const Packet packet = std::move(packets_[slot]);
    packets_.give_back(slot);
    hosts_[packet.to]->on_datagram(packet.from, packet.datagram);
  });
}

Duration Network::draw_latency() {
  if (weather.jitter == 0s) return weather.latency;
  return weather.latency + Duration{draw() % static_cast<std::uint64_t>(weather.jitter.count())};
}

/// SplitMix64, which gives the same numbers with any standard library.
std::uint64_t Network::draw() {
  return scramble(random_state_ += 0x9e3779b97f4a7c15U);
}

bool Network::happens(double chance) {
  return chance > 0 && static_cast<double>(draw() >> 11U) * 0x1p-53 < chance;
}

}  // namespace dbdcm::simnet
