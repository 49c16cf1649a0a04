#include "simnet/swarm.hpp"

#include <fmt/format.h>

namespace dbdcm::simnet {
namespace {

using Outcome = mesh::Download::Outcome;

constexpr std::uint64_t steps_per_second = 1s / SwarmNetwork::step;
/// As in the daemon, a silent source is checked this often.
constexpr Duration silence_check = 250ms;

std::vector<mesh::Member> swarm_members(std::size_t count) {
  std::vector<mesh::Member> members;
  members.reserve(count);
  for (NodeId node = 0; node < count; ++node) {
    members.push_back(make_member(node, fmt::format("node{}", node)));
  }
  return members;
}

/// One direction of one link, during one step.
struct Pipe {
  std::uint64_t left = 0;
  std::uint64_t flows = 0;
};

}  // namespace

/// What one node has of one version of an object.
struct SwarmNetwork::Copy {
  Machine& machine;
  icp::SwarmId swarm;
  mesh::Download download;
  Progress progress;
  /// The transfers that have been ordered and not stopped.
  std::set<mesh::Download::TransferId> transfers;
};

struct SwarmNetwork::Flow {
  Copy* copy = nullptr;
  mesh::Download::Order order;
  /// Absent for the origin.
  std::optional<NodeId> source;
  Instant begins;
  Instant check_at;
  /// The bytes that it could take in this step, and those that it has been given.
  std::uint64_t demand = 0;
  std::uint64_t share = 0;
  std::optional<Outcome> outcome;
  /// The copy whose bytes it is waiting for.
  const Copy* waits_for = nullptr;
};

class SwarmNetwork::Machine final : public Host, mesh::Holdings {
 public:
  enum class State : std::uint8_t { alive, frozen, dead };

  Machine(SwarmNetwork& network, NodeId id) : Host{network, id}, network_{network} {
    // It makes no lookups, so its directory can be tiny.
    boot({.directory_size = kibibyte}, *this,
         static_cast<std::uint32_t>(scramble(network.setup_.seed + id)));
  }

  icp::NameHash name() const { return node().peers()[mesh::self].name_hash; }

  Copy* find(const icp::SwarmId& swarm) {
    const auto found = std::ranges::find(copies, swarm, &Copy::swarm);
    return found == copies.end() ? nullptr : &*found;
  }

  Copy& copy_of(const icp::SwarmId& swarm) {
    if (Copy* copy = find(swarm)) return *copy;
    const mesh::Download::Options options{.swarm = swarm,
                                          .our_name = name(),
                                          .origin_connections = network_.setup_.origin_connections};
    return copies.emplace_back(
        Copy{.machine = *this, .swarm = swarm, .download = mesh::Download{options}});
  }

  void on_datagram(NodeId from, const mesh::Datagram& datagram) override {
    if (state != State::alive) return;
    node().on_datagram(network_.record(from).icp, datagram.bytes, now());
    carry_out();
    if (!hand_out_grants()) return;
    for (Copy& copy : copies) network_.drive(copy);
  }

  bool hand_out_grants() {
    const auto grants = node().take_grants();
    for (const auto& [number, grant] : grants) {
      if (Copy* copy = find(grant.swarm)) copy->download.on_grant(number, grant, now());
    }
    return !grants.empty();
  }

  State state = State::alive;
  std::deque<Copy> copies;

 private:
  void on_timer() override {
    if (state != State::alive) return;
    node().on_timer(now());
    carry_out();
  }
  void on_next_source(const mesh::NextSource& /*next*/) override {}
  void on_accepted_push(const mesh::AcceptedPush& /*push*/) override {}

  // Its store has nothing but the copies, which no lookup asks for.
  mesh::Holding holding(std::string_view /*url*/, VariantHash /*variant*/) override {
    return mesh::Holding::nothing;
  }
  std::vector<KeyHash> held_keys() override { return {}; }
  bool has_fresh(KeyHash /*key*/) override { return false; }
  mesh::FreeSpace free_space(std::uint64_t /*size*/) override { return {}; }
  void purge(const icp::Purge& /*purge*/) override {}
  void distrust_all() override {}

  SwarmNetwork& network_;
};

SwarmNetwork::SwarmNetwork(const Setup& setup, const Action& on_progress)
    : Network{swarm_members(setup.link_rates.size()), setup.seed}, setup_{setup} {
  for (NodeId id = 0; id < setup.link_rates.size(); ++id) {
    by_name_[machines_.emplace_back(std::make_unique<Machine>(*this, id))->name()] = id;
  }
  if (machines_.size() > 1) introduce(on_progress);
  for (const auto& machine : machines_) machine->carry_out();
}

SwarmNetwork::~SwarmNetwork() = default;

void SwarmNetwork::give(NodeId node, const icp::SwarmId& swarm) {
  machines_.at(node)->copy_of(swarm).progress.present.add({.end = swarm.length});
}

void SwarmNetwork::want(NodeId node, const icp::SwarmId& swarm, http::ByteRange range,
                        std::optional<NodeId> seed, mesh::Division division) {
  Copy& copy = machines_.at(node)->copy_of(swarm);
  copy.download.set_present(copy.progress.present);
  copy.download.set_tracker(copy.machine.node().tracker_id(swarm.key), now());
  if (seed) copy.download.on_seed(machines_.at(*seed)->name());
  ++(copy.download.want(range, division, now()) ? copy.progress.open_wants
                                                : copy.progress.failed_wants);
  drive(copy);
}

void SwarmNetwork::kill(NodeId node) {
  machines_.at(node)->state = Machine::State::dead;
}

void SwarmNetwork::freeze(NodeId node) {
  machines_.at(node)->state = Machine::State::frozen;
}

void SwarmNetwork::break_a_sibling_transfer(std::uint64_t choice) {
  if (flows_.empty()) return;
  Flow& flow = flows_[choice % flows_.size()];
  if (flow.source) flow.outcome = Outcome::broke;
}

/// Does what the download has asked for.
void SwarmNetwork::drive(Copy& copy) {
  mesh::Download& download = copy.download;
  mesh::Node& node = copy.machine.node();
  download.set_tracker(node.tracker_id(copy.swarm.key), now());
  do {
    if (download.deadline() <= now()) download.on_timer(now());
    for (mesh::Download::Message& message : download.take_messages()) {
      node.tell_tracker(copy.swarm.key, message.number, std::move(message.body), now());
    }
  } while (copy.machine.hand_out_grants());
  copy.machine.carry_out();
  for (const mesh::Download::Order& order : download.take_orders()) {
    if (order.source) {
      start_flow(copy, order);
    } else {
      copy.transfers.erase(order.transfer);
    }
  }
  for (const mesh::Download::EndedWant ended : download.take_ended_wants()) {
    --copy.progress.open_wants;
    copy.progress.failed_wants += ended.is_complete ? 0 : 1;
    copy.progress.ended_at = now();
  }
}

void SwarmNetwork::start_flow(Copy& copy, const mesh::Download::Order& order) {
  const bool is_from_origin = order.source == icp::the_origin;
  ++(is_from_origin ? totals_.origin_runs : totals_.sibling_runs);
  copy.transfers.insert(order.transfer);
  new_flows_.push_back(
      {.copy = &copy,
       .order = order,
       .source = is_from_origin ? std::nullopt : std::optional{by_name_.at(order.source.value())},
       .begins = now() + draw_latency() + draw_latency(),
       .check_at = now() + silence_check});
}

void SwarmNetwork::run_one_step() {
  for (const Instant end = now() + step; clock().step(end);) {
  }
  std::ranges::move(std::exchange(new_flows_, {}), std::back_inserter(flows_));
  std::erase_if(flows_, [this](const Flow& flow) {
    return !is_alive(flow.copy->machine.id()) ||
           !flow.copy->transfers.contains(flow.order.transfer);
  });
  for (Flow& flow : flows_) measure_demand(flow);
  share_links();
  for (Flow& flow : flows_) advance(flow);
  for (const auto& machine : machines_) {
    for (Copy& copy : machine->copies) {
      if (is_alive(machine->id()) && copy.download.deadline() <= now()) drive(copy);
    }
  }
}

/// The source serves what it has, and waits for more only where its download allows that.
void SwarmNetwork::measure_demand(Flow& flow) {
  const http::ByteRange range = flow.order.range;
  flow.demand = flow.share = 0;
  flow.waits_for = nullptr;
  if (flow.outcome || now() < flow.begins) return;
  if (!flow.source) {
    flow.demand = std::min(range.size(), setup_.connection_rate / steps_per_second);
    return;
  }
  Machine& source = *machines_[*flow.source];
  Machine& taker = flow.copy->machine;
  Copy* there = source.find(flow.copy->swarm);
  if (source.state == Machine::State::frozen || !are_connected(source.id(), taker.id())) {
    if (now() < flow.check_at) return;
    flow.check_at = now() + silence_check;
    if (!taker.node().confirm_peer(source.name(), now())) flow.outcome = Outcome::refused;
    taker.carry_out();
  } else if (source.state == Machine::State::dead || !there) {
    taker.node().confirm_peer(source.name(), now());
    flow.outcome = Outcome::refused;
  } else {
    flow.demand = std::min(range.end, there->progress.present.run_end(range.begin)) - range.begin;
    if (flow.demand > 0) return;
    flow.waits_for = there;
    if (!there->download.admit_wait(range.begin, flow.order.rank)) flow.outcome = Outcome::broke;
  }
}

/// Each round gives every flow that can take more an even share of what is left of both its links.
void SwarmNetwork::share_links() {
  constexpr int rounds = 4;
  std::vector<Pipe> down;
  down.reserve(setup_.link_rates.size());
  for (const std::uint64_t rate : setup_.link_rates)
    down.push_back({.left = rate / steps_per_second});
  std::vector<Pipe> up = down;
  up.push_back({.left = setup_.origin_rate / steps_per_second});
  struct Claim {
    Flow* flow;
    Pipe* from;
    Pipe* to;
  };
  std::vector<Claim> claims;
  claims.reserve(flows_.size());
  for (Flow& flow : flows_) {
    claims.push_back({.flow = &flow,
                      .from = flow.source ? &up[*flow.source] : &up.back(),
                      .to = &down[flow.copy->machine.id()]});
  }
  for (int round = 0; round < rounds; ++round) {
    std::erase_if(claims, [](const Claim& claim) {
      return claim.flow->share == claim.flow->demand || claim.from->left == 0 ||
             claim.to->left == 0;
    });
    for (const Claim& claim : claims) {
      ++claim.from->flows;
      ++claim.to->flows;
    }
    for (const auto& [flow, from, to] : claims) {
      const std::uint64_t more = std::min(
          {flow->demand - flow->share, from->left / from->flows--, to->left / to->flows--});
      flow->share += more;
      from->left -= more;
      to->left -= more;
    }
  }
}

void SwarmNetwork::advance(Flow& flow) {
  Copy& copy = *flow.copy;
  http::ByteRange& range = flow.order.range;
  if (flow.share > 0) {
    const http::ByteRange bytes{.begin = range.begin, .end = range.begin + flow.share};
    copy.progress.present.add(bytes);
    range.end = copy.download.on_bytes(flow.order.transfer, flow.share, now());
    range.begin = bytes.end;
    if (!flow.source) totals_.origin_bytes += flow.share;
    if (range.empty()) flow.outcome = Outcome::complete;
  }
  if (!flow.outcome) return;
  if (flow.source && flow.outcome != Outcome::complete) ++totals_.failed_runs;
  flow.waits_for = nullptr;
  copy.transfers.erase(flow.order.transfer);
  copy.download.on_end(flow.order.transfer, *flow.outcome, now());
  drive(copy);
}

bool SwarmNetwork::has_cycle_of_waits() const {
  const auto next = [this](const Flow* flow) -> const Flow* {
    const auto awaited = std::ranges::find_if(flows_, [&](const Flow& other) {
      return other.copy == flow->waits_for && other.order.range.contains(flow->order.range.begin) &&
             other.copy->transfers.contains(other.order.transfer);
    });
    return awaited == flows_.end() ? nullptr : &*awaited;
  };
  return std::ranges::any_of(flows_, [&](const Flow& first) {
    const Flow* flow = &first;
    for (std::size_t hops = 0; flow && hops <= flows_.size(); ++hops) flow = next(flow);
    return flow != nullptr;
  });
}

bool SwarmNetwork::is_alive(NodeId node) const {
  return machines_[node]->state == Machine::State::alive;
}

bool SwarmNetwork::is_busy() const {
  return std::ranges::any_of(machines_, [this](const auto& machine) {
    return is_alive(machine->id()) && std::ranges::any_of(machine->copies, [](const Copy& copy) {
             return copy.progress.open_wants > 0;
           });
  });
}

const SwarmNetwork::Progress& SwarmNetwork::progress(NodeId node, const icp::SwarmId& swarm) {
  return machines_.at(node)->copy_of(swarm).progress;
}

const mesh::Node& SwarmNetwork::node(NodeId node) const {
  return machines_.at(node)->node();
}

void SwarmNetwork::count(mesh::Traffic traffic) {
  if (traffic == mesh::Traffic::piece) ++totals_.piece_datagrams;
}

}  // namespace dbdcm::simnet
