#include "simnet/network.hpp"

#include <array>

namespace dbdcm::simnet {
namespace {

/// The timeouts.connect and timeouts.origin settings of a simulated node. They are short, so that a
/// wait that only a time limit can end shows up within a run.
constexpr Duration connect_timeout = 10s;
constexpr Duration origin_timeout = 20s;

}  // namespace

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
  clock_.after(delay, [this, from, to, packet = std::move(datagram)] {
    hosts_[to]->on_datagram(from, packet);
  });
}

void Network::share_digest(NodeId from) {
  auto parsed = Digest::parse(*hosts_[from]->node().wide().own_digest()->bytes());
  const auto digest = parsed ? std::make_shared<const Digest>(std::move(*parsed)) : nullptr;
  for (const Host* to : hosts_) {
    if (to->is_plain() || !are_connected(from, to->id())) continue;
    to->node().wide().on_digest(record(from), digest);
  }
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

void Host::boot(mesh::Settings settings, mesh::Holdings& holdings, std::uint32_t boot) {
  node_ = std::make_unique<mesh::Node>(std::move(settings), network_.members()[id_], holdings, boot,
                                       now());
  node_->set_members(network_.member_list_, now());
}

void Host::carry_out() {
  if (is_plain()) return;
  for (mesh::Datagram& datagram : node_->take_datagrams()) network_.send(id_, std::move(datagram));
  for (const mesh::NextSource& next : node_->take_next_sources()) on_next_source(next);
  for (const mesh::AcceptedPush& push : node_->wide().replicator().take_accepted_pushes()) {
    on_accepted_push(push);
  }
  const Instant due = wake_time(std::max(node_->deadline(), now()));
  if (due >= timer_at_) return;
  timer_at_ = due;
  network_.clock().after(due - now(), [this] {
    if (timer_at_ != now()) return;  // An earlier deadline has replaced this one.
    timer_at_ = never;
    on_timer();
  });
}

NodeFill::NodeFill(Host& host, mesh::LookupRequest request)
    : host_{host},
      lookup_{host.node().begin(std::move(request), host.now())},
      machine_{{.lookup = host.node().settings().timeout,
                .connect = connect_timeout,
                .origin = origin_timeout},
               this} {}

}  // namespace dbdcm::simnet
