#include "protocol/mesh/purger.hpp"

#include <algorithm>

namespace dbdcm::mesh {
namespace {

/// We consult several peers, since one of them may have missed the same purges.
constexpr std::size_t peers_to_consult = 3;
constexpr Duration longest_pull_silence = 500ms;

}  // namespace

Purger::Purger(const Peers& peers, Outbox& outbox, Prober& prober, Holdings& holdings,
               Duration timeout, Instant now)
    : peers_{peers},
      outbox_{outbox},
      prober_{prober},
      holdings_{holdings},
      timeout_{timeout},
      random_{static_cast<std::uint32_t>(scramble(peers[self].boot.value_or(0)))},
      last_tick_{now} {}

void Purger::restore(PurgeLog log, bool may_have_missed, Instant now) {
  if (may_have_missed) waits_for_peers_until_ = now + longest_wait_for_peers;
  log_ = std::move(log);
  last_tick_ = now;
  begin_catching_up(now);
}

icp::PurgeId Purger::start(const std::string& url, bool prefix, WallTime wall, Instant now) {
  const icp::Purge purge = spread(url, prefix, wall, now);
  holdings_.purge(purge);
  return purge.id;
}

void Purger::start_elsewhere(const std::string& url, WallTime wall, Instant now) {
  spread(url, false, wall, now);
}

/// Logs a new purge, and sends it to the peers.
icp::Purge Purger::spread(const std::string& url, bool prefix, WallTime wall, Instant now) {
  // A URL that is too long for a datagram is cut short and purged as a prefix, since purging too
  // much is safe.
  icp::Purge purge{.id = log_.new_id(wall, static_cast<std::uint32_t>(random_())),
                   .prefix = prefix || url.size() > icp::longest_url,
                   .url = url.substr(0, icp::longest_url)};
  log_.add(purge, now);
  log_changed_ = true;
  send(campaigns_[purge.id] = {.purge = purge, .give_up_at = now + longest_wait + timeout_}, now);
  resend_at_ = std::min(resend_at_, now + resend_interval);
  report_if_finished(campaigns_.find(purge.id), now);
  return purge;
}

void Purger::carry_out(const icp::Purge& purge, Instant now) {
  if (!log_.add(purge, now)) return;
  holdings_.purge(purge);
  log_changed_ = true;
}

/// A peer that has never spoken may yet turn out to be a dbdcm node.
bool Purger::awaits(const Campaign& campaign, PeerId peer) const {
  const Peer& state = peers_[peer];
  return state.up && (state.boot || !state.has_spoken) && !campaign.acknowledged.contains(peer);
}

void Purger::send(const Campaign& campaign, Instant now) {
  for (const Candidate& node : peers_.owners()) {
    if (!awaits(campaign, node.peer)) continue;
    outbox_.send(node.peer, 0, campaign.purge, Traffic::purge);
    prober_.expect_answer(node.peer, now);
  }
}

/// Reports and ends the campaign, unless it is still waiting for someone.
void Purger::report_if_finished(Campaigns::iterator entry, Instant now) {
  const Campaign& campaign = entry->second;
  const std::vector<PeerId>& members = peers_.in_listed_order();
  const auto is_awaited = [&](PeerId peer) { return awaits(campaign, peer); };
  if (now < campaign.give_up_at && std::ranges::any_of(members, is_awaited)) return;
  PurgeReport& report = reports_.emplace_back(PurgeReport{.id = entry->first});
  for (const PeerId peer : members) {
    auto& without_answer =
        peers_[peer].has_spoken && !peers_[peer].last_boot ? report.plain : report.unreached;
    (campaign.acknowledged.contains(peer) ? report.purged : without_answer)
        .push_back(peers_.record(peer).name);
  }
  campaigns_.erase(entry);
}

void Purger::on_message(PeerId from, const icp::Body& body, Instant now) {
  if (const auto* purge = std::get_if<icp::Purge>(&body)) {
    carry_out(*purge, now);
    outbox_.send(from, 0, icp::PurgeAck{purge->id}, Traffic::purge);
  } else if (const auto* ack = std::get_if<icp::PurgeAck>(&body)) {
    if (const auto found = campaigns_.find(ack->id); found != campaigns_.end()) {
      found->second.acknowledged.insert(from);
      report_if_finished(found, now);
    }
  } else if (const auto* sync = std::get_if<icp::PurgeSync>(&body)) {
    const bool differs = sync->digest != log_.digest();
    icp::PurgePage page = log_.page(differs ? sync->cursor : UINT64_MAX);
    page.cursor = sync->cursor;
    outbox_.send(from, 0, std::move(page), Traffic::purge);
    if (differs && !sync->is_answer && !pulls_.contains(from)) pull_from(from, true, now);
  } else if (const auto* page = std::get_if<icp::PurgePage>(&body)) {
    on_page(from, *page, now);
  }
  go_on_catching_up(now);
}

void Purger::on_page(PeerId from, const icp::PurgePage& page, Instant now) {
  const auto found = pulls_.find(from);
  if (found == pulls_.end() || found->second.cursor != page.cursor) return;
  if (!log_.forget_up_to(page.horizon)) {
    holdings_.distrust_all();
    log_changed_ = true;
  }
  for (const icp::Purge& purge : page.purges) carry_out(purge, now);
  if (!page.more || page.purges.empty() || page.purges.back().id <= page.cursor) {
    pulls_.erase(found);
    waits_for_peers_until_.reset();
    return;
  }
  found->second.cursor = page.purges.back().id;
  found->second.give_up_at = now + longest_pull_silence + timeout_;
  ask_for_page(from, found->second);
}

void Purger::pull_from(PeerId peer, bool is_answer, Instant now) {
  ask_for_page(peer, pulls_[peer] = {.is_answer = is_answer,
                                     .give_up_at = now + longest_pull_silence + timeout_});
  resend_at_ = std::min(resend_at_, now + resend_interval);
}

void Purger::ask_for_page(PeerId peer, const Pull& pull) {
  outbox_.send(
      peer, 0,
      icp::PurgeSync{.digest = log_.digest(), .cursor = pull.cursor, .is_answer = pull.is_answer},
      Traffic::purge);
}

void Purger::on_reunion(PeerId peer, Instant now) {
  // When a partition heals, it is enough to consult the first few peers from the other side.
  if (catching_up_ && consulted_.size() > peers_to_consult) return;
  if (!catching_up_) consulted_.clear();
  catching_up_ = true;
  consulted_.insert(peer);
  pull_from(peer, false, now);
}

void Purger::begin_catching_up(Instant now) {
  catching_up_ = true;
  consulted_.clear();
  greetings_due_ = now + timeout_;
  resend_at_ = std::min(resend_at_, now);
}

void Purger::go_on_waiting_for_peers(Instant now) {
  const auto has_no_log = [this](PeerId peer) {
    return peer == self || (peers_[peer].has_spoken && !peers_[peer].last_boot);
  };
  const bool is_alone =
      is_list_complete_ && std::ranges::all_of(peers_.in_listed_order(), has_no_log);
  gave_up_waiting_ = !is_alone && now >= waits_for_peers_until_;
  if (is_alone || gave_up_waiting_) return waits_for_peers_until_.reset();
  // A peer that has ignored us may have learnt our address since, so it can be asked again.
  std::erase_if(consulted_, [this](PeerId peer) { return !pulls_.contains(peer); });
}

void Purger::go_on_catching_up(Instant now) {
  if (!catching_up_) return;
  if (is_waiting_for_peers()) go_on_waiting_for_peers(now);
  while (consulted_.size() < std::min(peers_to_consult, peers_.owners().size() - 1)) {
    const PeerId peer = random_node();
    if (consulted_.insert(peer).second) pull_from(peer, false, now);
  }
  const auto is_pulled = [this](PeerId peer) { return pulls_.contains(peer); };
  const auto has_spoken = [this](PeerId peer) { return peers_[peer].has_spoken; };
  const bool heard_enough =
      now >= greetings_due_ || consulted_.size() >= peers_to_consult ||
      (peers_.slots() > 1 && std::ranges::all_of(peers_.live_plain(), has_spoken));
  catching_up_ =
      is_waiting_for_peers() || !heard_enough || std::ranges::any_of(consulted_, is_pulled);
}

/// There must be another live dbdcm node.
PeerId Purger::random_node() {
  const std::vector<Candidate>& nodes = peers_.owners();
  const PeerId peer = nodes[random_() % (nodes.size() - 1)].peer;
  return peer == self ? nodes.back().peer : peer;
}

void Purger::on_time_passed(Instant now) {
  if (now - last_tick_ <= longest_pause) return;
  last_tick_ = now;
  begin_catching_up(now);
}

void Purger::on_timer(Instant now) {
  if (now >= last_tick_ + tick_interval) {
    last_tick_ = now;
    log_.trim(now);
    compares_at_tick_ = !compares_at_tick_;
    // Comparing logs with a random peer finds purges that we missed without noticing. It is skipped
    // if there has never been a purge.
    if (compares_at_tick_ && log_.digest() != 0 && peers_.owners().size() > 1) {
      if (const PeerId peer = random_node(); !pulls_.contains(peer)) pull_from(peer, false, now);
    }
  }
  if (now < resend_at_) return;
  for (auto next = campaigns_.begin(); next != campaigns_.end();) report_if_finished(next++, now);
  for (const auto& [id, campaign] : campaigns_) send(campaign, now);
  std::erase_if(pulls_, [&](const auto& pull) {
    return now >= pull.second.give_up_at || !peers_[pull.first].boot;
  });
  for (const auto& [peer, pull] : pulls_) ask_for_page(peer, pull);
  go_on_catching_up(now);
  resend_at_ =
      catching_up_ || !campaigns_.empty() || !pulls_.empty() ? now + resend_interval : never;
  if (catching_up_ && now < greetings_due_) resend_at_ = std::min(resend_at_, greetings_due_);
}

Instant Purger::deadline() const {
  return std::min(resend_at_, last_tick_ + tick_interval);
}

}  // namespace dbdcm::mesh
