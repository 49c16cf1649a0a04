#pragma once

#include <map>
#include <optional>

#include "protocol/icp/seal.hpp"
#include "protocol/mesh/outbox.hpp"

namespace dbdcm::mesh {

/// Stands between a node and its socket, and sees to it that dbdcm peers talk only under seal if
/// there is a key. Plain peers and tools cannot seal, and can change nothing but their own
/// standing.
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
  /// By name, so that a peer's window outlasts its leaving the list.
  std::map<std::uint64_t, icp::ReplayWindow> windows_;
};

}  // namespace dbdcm::mesh
