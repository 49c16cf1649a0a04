#include "protocol/mesh/authenticator.hpp"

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
                                       .body = icp::Query{.url = std::string{icp::probe_url}}}),
                 .traffic = Traffic::probe};
  sealer_.value().seal(
      probe.bytes,
      {.sender = peers_.record(self).name, .receiver = peers_.record(peers_.at(peer).value()).name},
      now);
  return probe;
}

}  // namespace dbdcm::mesh
