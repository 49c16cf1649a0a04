#pragma once

#include <map>
#include <optional>

#include "protocol/icp/seal.hpp"
#include "protocol/mesh/outbox.hpp"

namespace dbdcm::mesh {

/// Sits between a node and its socket. If a key is configured, it seals the datagrams to dbdcm
/// peers and requires a seal on theirs. Plain peers and tools cannot seal, so their datagrams can
/// change nothing except whether they themselves count as up.
class DatagramAuthenticator {
 public:
  enum class Verdict : std::uint8_t {
    admit,
    /// A peer that does not know us yet cannot seal. It is answered with `greeting`.
    greet,
    unsealed,
    we_have_no_key,
    wrong_key,
    clock_skew,
    replayed,
  };

  DatagramAuthenticator(const Peers& peers, std::vector<std::string> keys);

  Verdict check(const Endpoint& from, std::string_view datagram, bool to_group, WallTime now);
  /// Seals a datagram if its receiver expects that.
  void seal(Datagram& datagram, WallTime now);
  /// A sealed probe, which shows a peer who we are.
  Datagram greeting(const Endpoint& peer, WallTime now);
  /// A peer that does not list our address ignores us, and we cannot seal before we know that it is
  /// a dbdcm node. So each probe after the first to a peer that has never spoken is followed by a
  /// greeting, which this returns.
  std::optional<Datagram> introduction(const Datagram& sent, WallTime now);
  /// Whether a datagram from outside the peer list shows a node of this mesh at a new address. With
  /// a key that takes a valid seal, and without one a dbdcm node's probe.
  bool is_from_unlisted_node(const Endpoint& from, std::string_view datagram, WallTime now) const;

 private:
  const Peers& peers_;
  std::optional<icp::Sealer> sealer_;
  /// These are kept by name, so that a peer's window survives its removal from the member list.
  std::map<std::uint64_t, icp::ReplayWindow> windows_;
  /// The name hashes of the peers that have been probed before they spoke.
  std::set<std::uint64_t> probed_;
};

}  // namespace dbdcm::mesh
