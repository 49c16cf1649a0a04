#include "protocol/mesh/prober.hpp"

#include <algorithm>

namespace dbdcm::mesh {
namespace {

/// No lookup has this number. It is not zero, which Squid treats specially.
constexpr std::uint32_t probe_number = 0xffff'ffff;

}  // namespace

Prober::Prober(Peers& peers, Outbox& outbox, Duration patience, Instant now)
    : peers_{peers}, outbox_{outbox}, patience_{patience}, next_round_{now + round_interval} {}

void Prober::expect_answer(PeerId peer, Instant now) {
  if (!peers_.await(peer, now)) return;
  watches_.resize(peers_.slots());
  watches_[peer].probes = 0;
  if (!watches_[peer].scheduled) schedule(peer, now + patience_);
}

void Prober::challenge(PeerId peer, Instant now) {
  if (peer == self || peers_[peer].silent_since || !peers_[peer].up) return;
  probe(peer);
  expect_answer(peer, now);
}

void Prober::on_return() {
  probe_one_that_is_down();
  probe_one_that_is_down();
}

void Prober::report_gone(PeerId peer) {
  for (const Candidate& other : peers_.owners()) {
    if (other.peer != self) {
      outbox_.send(other.peer, 0, icp::Gone{peers_.record(peer)}, Traffic::probe);
    }
  }
}

void Prober::drop_answered_checks() {
  while (!checks_.empty()) {
    const Check next = checks_.top();
    const auto since = peers_[next.peer].silent_since;
    if (since && next.at >= *since + patience_) return;
    checks_.pop();
    watches_[next.peer].scheduled = false;
    if (since) schedule(next.peer, *since + patience_);
  }
}

void Prober::on_timer(Instant now) {
  while (!checks_.empty() && checks_.top().at <= now) {
    const PeerId peer = checks_.top().peer;
    checks_.pop();
    run_check(peer, now);
  }
  if (now < next_round_) return;
  next_round_ = now + round_interval;
  const auto next = successor();
  if (next && now - peers_[*next].last_heard >= round_interval / 2) challenge(*next, now);
  probe_one_that_is_down();
}

Instant Prober::deadline() const {
  return checks_.empty() ? next_round_ : std::min(next_round_, checks_.top().at);
}

void Prober::probe(PeerId peer) {
  outbox_.send(peer, probe_number, icp::Query{.url = std::string{icp::probe_url}}, Traffic::probe);
}

void Prober::schedule(PeerId peer, Instant at) {
  watches_[peer].scheduled = true;
  checks_.push({.at = at, .peer = peer});
}

void Prober::run_check(PeerId peer, Instant now) {
  watches_[peer].scheduled = false;
  const auto since = peers_[peer].silent_since;
  if (!since) return;
  if (now < *since + patience_) return schedule(peer, *since + patience_);
  // We count unanswered probes and not elapsed time, so a node that was itself frozen does not mark
  // its peers down when it wakes.
  if (watches_[peer].probes++ < confirming_probes) {
    probe(peer);
    return schedule(peer, now + probe_interval);
  }
  const bool ours_to_report = successor() == peer;
  peers_.mark_down(peer);
  if (ours_to_report) report_gone(peer);
}

void Prober::probe_one_that_is_down() {
  for (std::size_t step = 0; step < peers_.slots(); ++step) {
    down_cursor_ = (down_cursor_ + 1) % peers_.slots();
    // Each node starts at a place of its own, so that they do not all probe one peer.
    const auto peer =
        static_cast<PeerId>((down_cursor_ + (peers_[self].name_hash >> 1U)) % peers_.slots());
    if (peers_[peer].listed && !peers_[peer].up) return probe(peer);
  }
}

std::optional<PeerId> Prober::successor() const {
  const auto distance = [this](const Candidate& other) {
    return other.name_hash - peers_[self].name_hash - 1;  // wraps round the ring, ourselves last
  };
  const PeerId next = std::ranges::min(peers_.owners(), {}, distance).peer;
  return next == self ? std::nullopt : std::optional{next};
}

}  // namespace dbdcm::mesh
