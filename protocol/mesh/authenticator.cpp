#include "protocol/mesh/authenticator.hpp"

#include <algorithm>

namespace dbdcm::mesh {

DatagramAuthenticator::DatagramAuthenticator(const Peers& peers, std::vector<std::string> keys)
    : peers_{peers} {
  if (!keys.empty()) sealer_.emplace(std::move(keys));
}

DatagramAuthenticator::Verdict DatagramAuthenticator::check(const Endpoint& from,
                                                            std::string_view datagram,
                                                            bool to_group, WallTime now) {
  const bool sealed = icp::is_sealed(datagram);
  const auto peer = sealed || sealer_ ? peers_.at(from) : std::nullopt;
  if (!peer) return Verdict::admit;
  if (!sealer_) return Verdict::we_have_no_key;
  if (!sealed) {
    const auto message = icp::decode(datagram);
    if (!message || (!message->boot && !peers_[*peer].boot)) return Verdict::admit;
    return message->boot && std::holds_alternative<icp::Query>(message->body) ? Verdict::greet
                                                                              : Verdict::unsealed;
  }
  if (windows_.size() > 2 * most_members) windows_.clear();
  const icp::Parties parties{.sender = peers_.record(*peer).name,
                             .receiver = to_group ? std::string_view{} : peers_.record(self).name};
  switch (sealer_->check(datagram, parties, windows_[peers_[*peer].name_hash], now)) {
    case icp::SealCheck::valid: return Verdict::admit;
    case icp::SealCheck::clock_skew: return Verdict::clock_skew;
    case icp::SealCheck::replayed: return Verdict::replayed;
    case icp::SealCheck::wrong_key: break;
  }
  return Verdict::wrong_key;
}

void DatagramAuthenticator::seal(Datagram& datagram, WallTime now) {
  if (!sealer_) return;
  const auto peer = peers_.at(datagram.to);
  if (peer ? !peers_[*peer].boot : !datagram.to.address.is_multicast()) return;
  sealer_->seal(datagram.bytes,
                {.sender = peers_.record(self).name,
                 .receiver = peer ? peers_.record(*peer).name : std::string_view{}},
                now);
}

Datagram DatagramAuthenticator::greeting(const Endpoint& peer, WallTime now) {
  Datagram probe{.to = peer,
                 .bytes = icp::encode({.number = UINT32_MAX,
                                       .boot = peers_[self].boot,
                                       .body = icp::Query{.url = std::string{icp::probe_url}},
                                       .takes_pieces = peers_[self].takes_pieces()}),
                 .traffic = Traffic::probe};
  sealer_.value().seal(
      probe.bytes,
      {.sender = peers_.record(self).name, .receiver = peers_.record(peers_.at(peer).value()).name},
      now);
  return probe;
}

std::optional<Datagram> DatagramAuthenticator::introduction(const Datagram& sent, WallTime now) {
  const auto peer = sealer_ && sent.traffic == Traffic::probe ? peers_.at(sent.to) : std::nullopt;
  if (!peer || peers_[*peer].has_spoken) return std::nullopt;
  if (probed_.size() > 2 * most_members) probed_.clear();
  if (probed_.insert(peers_[*peer].name_hash).second) return std::nullopt;
  return greeting(sent.to, now);
}

bool DatagramAuthenticator::is_from_unlisted_node(const Endpoint& from, std::string_view datagram,
                                                  WallTime now) const {
  if (peers_.at(from)) return false;
  if (!sealer_) {
    const auto message = icp::decode(datagram);
    const auto* query =
        message && message->boot ? std::get_if<icp::Query>(&message->body) : nullptr;
    return query && query->url == icp::probe_url;
  }
  if (!icp::is_sealed(datagram)) return false;
  const auto is_sealed_by = [&](std::string_view name) {
    icp::ReplayWindow unused;
    const icp::Parties parties{.sender = name, .receiver = peers_.record(self).name};
    return sealer_->check(datagram, parties, unused, now) == icp::SealCheck::valid;
  };
  // A discovered node goes by its address. A listed one has kept its name, and is most likely one
  // that has fallen silent. Only a few names are tried, so that a forged datagram costs little.
  constexpr std::size_t most_tried = 32;
  if (is_sealed_by(from.text())) return true;
  std::vector<PeerId> suspects = peers_.in_listed_order();
  std::ranges::partition(suspects, [this](PeerId peer) { return !peers_[peer].up; });
  suspects.resize(std::min(suspects.size(), most_tried));
  return std::ranges::any_of(suspects,
                             [&](PeerId peer) { return is_sealed_by(peers_.record(peer).name); });
}

}  // namespace dbdcm::mesh
