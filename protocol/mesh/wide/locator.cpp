#include "protocol/mesh/wide/locator.hpp"

#include <fmt/format.h>

namespace dbdcm::mesh {
namespace {

constexpr Duration busy_tick = 100ms;
constexpr Duration idle_tick = 1s;
constexpr std::size_t tellings_per_tick = 100;
constexpr std::size_t landmarks_per_tick = 8;
constexpr std::uint8_t most_tries = 8;

}  // namespace

Locator::Locator(const Settings& settings, Peers& peers, Outbox& outbox)
    : settings_{settings}, peers_{peers}, outbox_{outbox} {
  peers_.set_location(self, settings.location);
}

Locator::Exchange& Locator::exchange_with(PeerId peer) {
  exchanges_.resize(peers_.slots());
  return exchanges_[peer];
}

void Locator::on_arrival(PeerId peer, Instant now) {
  // If lookups query the holders, their answers give the round trips, and no hellos are needed.
  const bool measures = settings_.needs_locality() || settings_.querier == Querier::direct ||
                        settings_.algorithms().search == Search::read_digests;
  if (!measures && settings_.location.empty()) return;
  next_tick_ = std::min(next_tick_, now + (busy_tick / 4));
  if (peer == self) return;
  exchange_with(peer).unanswered = 0;
  // There is no need to tell the peer a location that is in the member list.
  if (peers_.location(self) != peers_[self].member->location) must_tell(peer);
}

void Locator::must_tell(PeerId peer) {
  if (std::exchange(exchange_with(peer).tellings_left, most_tries) == 0) untold_.push_back(peer);
}

void Locator::say_hello(PeerId peer, Instant now) {
  Exchange& exchange = exchange_with(peer);
  exchange.sent_at = now;
  exchange.number = ++hellos_ % 0x7fff'ffff;
  if (exchange.unanswered < most_tries) ++exchange.unanswered;
  outbox_.send(peer, exchange.number, icp::Hello{.location = std::string{peers_.location(self)}},
               Traffic::probe);
}

void Locator::on_hello(PeerId from, std::uint32_t number, const icp::Hello& hello, Instant now) {
  peers_.set_location(from, hello.location);
  if (!hello.is_answer) {
    return outbox_.send(
        from, number, icp::Hello{.location = std::string{peers_.location(self)}, .is_answer = true},
        Traffic::probe);
  }
  Exchange& exchange = exchange_with(from);
  exchange.unanswered = 0;
  if (number == 0 || number != exchange.number) return;
  exchange.number = 0;
  exchange.tellings_left = std::min<std::uint8_t>(exchange.tellings_left, 1);
  peers_.note_round_trip(from, now - exchange.sent_at);
  if (wants_samples(from)) say_hello(from, now);
}

bool Locator::wants_samples(PeerId peer) {
  return peer != self && !peers_[peer].round_trip.value() &&
         exchange_with(peer).unanswered < most_tries;
}

void Locator::on_timer(Instant now) {
  if (now < next_tick_) return;
  const bool tells = tell_some(now);
  const bool seeks = seek_landmark(now);
  const bool measures = measure_next(now);
  next_tick_ = now + (tells || seeks || measures || !untold_.empty() ? busy_tick : idle_tick);
}

bool Locator::tell_some(Instant now) {
  const std::size_t count = std::min(untold_.size(), tellings_per_tick);
  for (std::size_t i = 0; i < count; ++i) {
    const PeerId peer = untold_.front();
    untold_.pop_front();
    std::uint8_t& left = exchange_with(peer).tellings_left;
    if (!peers_[peer].boot) left = 1;
    if (--left == 0) continue;
    say_hello(peer, now);
    untold_.push_back(peer);
  }
  return count > 0;
}

/// Returns whether it still has peers to measure.
bool Locator::seek_landmark(Instant now) {
  if (!settings_.needs_locality() || !settings_.location.empty() ||
      !peers_[self].member->location.empty())
    return false;
  std::uint64_t landmark = peers_[self].name_hash;
  std::uint64_t lowest = landmark;
  for (const Candidate& node : peers_.owners()) {
    lowest = std::min(lowest, node.name_hash);
    if (peers_[node.peer].round_trip.value().value_or(nearby) < nearby)
      landmark = std::min(landmark, node.name_hash);
  }
  std::vector<Candidate> unmeasured;
  for (const Candidate& node : peers_.owners()) {
    if (node.name_hash < landmark && wants_samples(node.peer)) unmeasured.push_back(node);
  }
  if (!unmeasured.empty()) {
    const auto end = unmeasured.begin() +
                     static_cast<std::ptrdiff_t>(std::min(unmeasured.size(), landmarks_per_tick));
    std::ranges::partial_sort(unmeasured, end, {}, &Candidate::name_hash);
    for (const Candidate& node : std::span{unmeasured.begin(), end}) {
      // A second hello would hide the answer to the first.
      if (now - exchange_with(node.peer).sent_at >= idle_tick / 2) say_hello(node.peer, now);
    }
    return true;
  }
  // The site that has the lowest id gets an empty name, so a mesh with one site sends no locations.
  const std::string location = landmark == lowest ? "" : fmt::format("~{:016x}", landmark);
  if (location == peers_.location(self)) return false;
  peers_.set_location(self, location);
  for (const Candidate& node : peers_.owners()) {
    if (node.peer == self) continue;
    exchange_with(node.peer).number = 0;
    must_tell(node.peer);
  }
  return false;
}

/// Measures the round trip to the next peer in turn. Returns whether the mesh is small and still
/// has unmeasured peers, so that the next turn should come soon.
bool Locator::measure_next(Instant now) {
  const std::vector<Candidate>& nodes = peers_.owners();
  if (nodes.size() == 1) return false;
  // Each node starts at a place of its own, so that they do not all ask one peer.
  const auto next = [&] {
    return nodes[(++cursor_ + (peers_[self].name_hash >> 1U)) % nodes.size()].peer;
  };
  PeerId peer = next();
  if (peer == self) peer = next();
  if (now - exchange_with(peer).sent_at >= idle_tick / 2) say_hello(peer, now);
  constexpr std::size_t most_measured_in_haste = 64;
  return nodes.size() <= most_measured_in_haste &&
         std::ranges::any_of(nodes,
                             [this](const Candidate& node) { return wants_samples(node.peer); });
}

}  // namespace dbdcm::mesh
