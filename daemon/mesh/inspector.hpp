#pragma once

#include "daemon/mesh/link.hpp"

namespace dbdcm::link {

enum class PeerState : std::uint8_t { self, dbdcm, plain, unheard, down };
inline constexpr auto peer_state_names =
    names<PeerState>("self", "dbdcm", "plain", "unheard", "down");

struct PeerView {
  mesh::Member member;
  PeerState state = PeerState::unheard;
  mesh::Contact contact;
  std::string location;
};

struct MeshView {
  /// In the order of the list, ourselves among them.
  std::vector<PeerView> members;
  std::uint64_t digest = 0;

  std::optional<Address> source;
  std::vector<std::string> unresolved;
  std::vector<Endpoint> outsiders;
  std::size_t directory_entries = 0;
  std::size_t directory_bytes = 0;
};

struct UrlLocation {
  /// The keeper of the directory entry, or in CARP mode of the object.
  std::optional<icp::NodeRecord> owner;
  /// Absent if there is no directory, or its owner did not answer.
  std::optional<icp::DirData> entry;
  /// What the peers that were queried said, if anything.
  std::vector<std::pair<icp::NodeRecord, std::optional<icp::Answer>>> answers;
  std::size_t unasked = 0;
  /// In hints and digest mode: whom this node would try, nearest first.
  std::optional<std::vector<std::string>> likely;
};

/// An operator's questions to the mesh. They leave from the node's own socket, so they fare as its
/// lookups do, but their silence counts against nobody. They block, so no loop may ask them.
class Inspector {
 public:
  static constexpr std::size_t most_queried = 64;

  explicit Inspector(Link& link) : link_{link} {}

  MeshView view();
  /// Measures every peer's round trip, unless that was done moments ago. Returns when the probes
  /// left.
  Instant probe(Duration timeout);
  UrlLocation locate(const std::string& url, Duration timeout);
  /// The same without the queries.
  UrlLocation read_directory(const std::string& url, Duration timeout);

 private:
  using Lock = std::unique_lock<std::mutex>;

  /// It lets go of the lock while it waits.
  Link::Answers ask(Lock& lock, const std::vector<PeerId>& peers, const icp::Body& question,
                    Duration timeout);

  Link& link_;
};

}  // namespace dbdcm::link
