#include "protocol/mesh/invalidator.hpp"

namespace dbdcm::mesh {

void Invalidator::start(Change change, std::uint32_t number, std::optional<PeerId> owner,
                        Instant now) {
  const bool cannot_ask = change.url.size() > icp::longest_url || open_.size() >= most_open;
  if (change.was_held_here || cannot_ask) return purge(change, now);
  ask(number, std::move(change), owner, now);
}

/// Without an owner, it asks every dbdcm node.
void Invalidator::ask(std::uint32_t number, Change change, std::optional<PeerId> owner,
                      Instant now) {
  Question question{.change = std::move(change), .is_to_all = !owner, .give_up_at = now + timeout_};
  if (owner) {
    question.awaited.insert(*owner);
  } else {
    for (const Candidate& other : peers_.owners()) question.awaited.insert(other.peer);
    question.awaited.erase(self);
  }
  if (question.awaited.empty()) return;
  const icp::Invalidate message{.url = question.change.url, .pass_on = owner.has_value()};
  for (const PeerId peer : question.awaited) outbox_.send(peer, number, message, Traffic::purge);
  by_deadline_.emplace(question.give_up_at, number);
  open_.emplace(number, std::move(question));
}

bool Invalidator::on_reply(PeerId from, std::uint32_t number, icp::Answer answer, Instant now) {
  const auto found = open_.find(number);
  if (found == open_.end()) return false;
  Question& question = found->second;
  if (question.awaited.erase(from) == 0) return true;
  if (answer == icp::Answer::hit) {
    purge(close(found), now);
    return true;
  }
  if (!question.awaited.empty()) return true;

  const KeyHash key = hash_text(question.change.url);
  auto& denial = denial_of(key);
  if (question.is_to_all) denial = {key, now + denial_lifetime};
  const bool is_denied =
      answer == icp::Answer::miss || (denial.first == key && now < denial.second);
  Change change = close(found);
  if (!is_denied) ask(number, std::move(change), std::nullopt, now);
  return true;
}

/// Silence may be a lost datagram, or a node of a release that does not answer.
void Invalidator::on_timer(Instant now) {
  while (deadline() <= now) purge(close(open_.find(by_deadline_.begin()->second)), now);
}

Invalidator::Change Invalidator::close(Questions::iterator question) {
  by_deadline_.erase({question->second.give_up_at, question->first});
  return std::move(open_.extract(question).mapped().change);
}

void Invalidator::purge(const Change& change, Instant now) {
  purger_.start_elsewhere(change.url, change.time, now);
}

}  // namespace dbdcm::mesh
