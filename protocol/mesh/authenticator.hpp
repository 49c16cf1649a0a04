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

 private:
  const Peers& peers_;
  std::optional<icp::Sealer> sealer_;
  /// These are kept by name, so that a peer's window survives its removal from the member list.
  std::map<std::uint64_t, icp::ReplayWindow> windows_;
};

}  // namespace dbdcm::mesh
