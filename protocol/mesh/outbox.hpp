#pragma once

#include <deque>
#include <string>
#include <utility>
#include <vector>

#include "protocol/mesh/peers.hpp"

namespace dbdcm::mesh {

/// The purpose of a datagram, by which traffic is counted.
enum class Traffic : std::uint8_t { lookup, update, probe, purge, offer, piece };

struct Datagram {
  Endpoint to;
  std::string bytes;
  Traffic traffic = Traffic::lookup;
};

/// What the parts of a node want sent. A message to the node itself never becomes a datagram, so
/// an owner's own requests take the same path as everyone's.
class Outbox {
 public:
  explicit Outbox(const Peers& peers) : peers_{peers} {}

  void send(PeerId to, std::uint32_t number, icp::Body body, Traffic traffic) {
    icp::Message message{.number = number, .boot = peers_[self].boot, .body = std::move(body)};
    if (to == self) return to_self_.push_back(std::move(message));
    send(peers_.record(to).icp, std::move(message), traffic);
  }

  void send(const Endpoint& to, icp::Message message, Traffic traffic) {
    message.takes_pieces = peers_[self].takes_pieces();
    datagrams_.push_back({.to = to, .bytes = icp::encode(message), .traffic = traffic});
  }

  std::vector<Datagram> take_datagrams() { return std::exchange(datagrams_, {}); }
  std::vector<icp::Message> take_own() { return std::exchange(to_self_, {}); }

 private:
  const Peers& peers_;
  std::vector<Datagram> datagrams_;
  std::vector<icp::Message> to_self_;
};

}  // namespace dbdcm::mesh
