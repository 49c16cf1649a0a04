#include "protocol/mesh/contacts.hpp"

#include <algorithm>

#include "protocol/icp/bytes.hpp"

namespace dbdcm::mesh {
namespace {

bool has_inquiry_number(std::string_view datagram) {
  icp::ByteReader in{datagram};
  in.take(4);
  return in.integer<std::uint32_t>() - first_inquiry < inquiry_numbers;
}

/// Tools send queries and read-only GETs too, but do not number them as probes.
bool comes_from_a_member(const icp::Message& message) {
  if (!message.boot || std::holds_alternative<icp::Reply>(message.body)) return false;
  if (std::holds_alternative<icp::Query>(message.body)) return message.number == UINT32_MAX;
  const auto* get = std::get_if<icp::DirGet>(&message.body);
  return get ? !get->read_only : std::holds_alternative<icp::DirAdd>(message.body);
}

}  // namespace

void Contacts::on_asked(PeerId peer, std::uint32_t number, Instant now) {
  Slot& slot = slot_of(peer);
  slot.asked_number = number;
  slot.asked_at = now;
}

std::optional<Contacts::Answer> Contacts::on_datagram(const Endpoint& from, std::string_view bytes,
                                                      DatagramAuthenticator::Verdict verdict,
                                                      Instant now) {
  using Verdict = DatagramAuthenticator::Verdict;
  const auto peer = peers_.at(from);
  if (!peer) {
    note_outsider(from, bytes, now);
    return std::nullopt;
  }
  Slot& slot = slot_of(*peer);
  slot.contact.last_arrival = now;
  if (verdict != Verdict::admit && verdict != Verdict::greet && verdict != Verdict::replayed) {
    slot.contact.last_refusal = now;
    slot.contact.refusal = verdict;
  }
  if (verdict != Verdict::admit || !has_inquiry_number(bytes)) return std::nullopt;
  auto message = icp::decode(bytes);
  if (!message || !(std::holds_alternative<icp::Reply>(message->body) ||
                    std::holds_alternative<icp::DirData>(message->body) ||
                    std::holds_alternative<icp::Parts>(message->body))) {
    return std::nullopt;
  }
  slot.contact.last_answer = now;
  if (message->number == slot.asked_number) {
    slot.contact.round_trip = now - slot.asked_at;
    slot.asked_number = 0;
  }
  return Answer{.from = *peer, .message = std::move(*message)};
}

Contact Contacts::of(PeerId peer) const {
  const bool known = peer < slots_.size() && slots_[peer].icp == peers_.record(peer).icp;
  return known ? slots_[peer].contact : Contact{};
}

std::vector<Endpoint> Contacts::outsiders(Instant now) const {
  std::vector<Endpoint> recent;
  for (const auto& [node, seen] : outsiders_) {
    if (now - seen < outsider_memory && !peers_.at(node)) recent.push_back(node);
  }
  return recent;
}

std::optional<Datagram> Contacts::answer_survey(const Endpoint& from, std::string_view bytes,
                                                const Settings& settings, bool has_key, Instant now,
                                                WallTime wall) const {
  constexpr std::size_t more_than_fit = 48;
  const auto request = icp::decode_survey_request(bytes);
  if (!request ||
      !(any_contains(settings.clients, from.address) || peers_.has_address(from.address))) {
    return std::nullopt;
  }
  const std::vector<PeerId>& order = peers_.in_listed_order();
  const auto down = std::ranges::count_if(order, [this](PeerId peer) { return !peers_[peer].up; });
  icp::SurveyPage page{.number = request->number,
                       .boot = peers_[self].boot.value(),
                       .clock = wall,
                       .name = peers_.record(self).name,
                       .mode = std::string{mode_names[settings.mode]},
                       .has_key = has_key,
                       .total = static_cast<std::uint16_t>(order.size()),
                       .down = static_cast<std::uint16_t>(down),
                       .digest = digest_of(peers_, settings.mode)};
  for (std::size_t i = request->first; i < order.size() && page.members.size() < more_than_fit;
       ++i) {
    const Peer& peer = peers_[order[i]];
    const auto arrival = of(order[i]).last_arrival;
    page.members.push_back({.name = peer.member->node.name,
                            .icp = peer.member->node.icp,
                            .weight = peer.member->weight,
                            .up = peer.up,
                            .silence = arrival ? std::chrono::floor<Millis>(now - *arrival)
                                               : icp::SurveyedMember::longest_silence});
  }
  return Datagram{.to = from, .bytes = icp::encode(page), .traffic = Traffic::probe};
}

Contacts::Slot& Contacts::slot_of(PeerId peer) {
  slots_.resize(peers_.slots());
  // A new member may have been given the slot of one that left the list.
  const Endpoint& icp = peers_.record(peer).icp;
  if (slots_[peer].icp != icp) slots_[peer] = {.icp = icp};
  return slots_[peer];
}

void Contacts::note_outsider(const Endpoint& from, std::string_view bytes, Instant now) {
  const auto message = icp::decode(bytes);
  if (!message || message->boot == peers_[self].boot || !comes_from_a_member(*message)) return;
  outsiders_[from] = now;
  if (outsiders_.size() <= most_outsiders) return;
  outsiders_.erase(
      std::ranges::min_element(outsiders_, {}, [](const auto& entry) { return entry.second; }));
}

std::uint64_t digest_of(const Peers& peers, Mode mode) {
  std::uint64_t digest = 0;
  for (const PeerId peer : peers.in_listed_order()) {
    if (mode == Mode::carp) digest = scramble(digest);
    digest += scramble(peers[peer].name_hash + peers[peer].member->weight);
  }
  return digest;
}

}  // namespace dbdcm::mesh
