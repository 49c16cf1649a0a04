#pragma once

#include <condition_variable>
#include <map>
#include <mutex>

#include "daemon/mesh/icp_transport.hpp"
#include "protocol/mesh/contacts.hpp"

namespace dbdcm::mesh {

/// The questions that an operator has this node put to its peers, and what it has heard from each.
/// They leave from the node's own socket, so they fare as its lookups do, but a peer's silence has
/// no effect on the mesh. The driver's lock guards it.
class Inquiries {
 public:
  using Answers = std::map<PeerId, icp::Body>;

  Inquiries(const Peers& peers, IcpTransport& transport) : peers_{peers}, transport_{transport} {}

  /// Blocks until all have answered or the time is up, and lets go of the lock meanwhile.
  Answers ask(std::unique_lock<std::mutex>& lock, const std::vector<PeerId>& peers,
              const icp::Body& question, Duration timeout);
  void on_datagram(const IcpTransport::Arrival& arrival, IcpTransport::Verdict verdict,
                   Instant now);

  const Contacts& contacts() const { return contacts_; }

 private:
  const Peers& peers_;
  IcpTransport& transport_;
  Contacts contacts_{peers_};
  /// By the number of the question.
  std::map<std::uint32_t, Answers> open_;
  std::uint32_t count_ = 0;
  std::condition_variable answered_;
};

}  // namespace dbdcm::mesh
