#pragma once

#include "daemon/mesh/driver.hpp"

namespace dbdcm::mesh {

enum class PeerStatus : std::uint8_t { ourselves, dbdcm, plain, unheard, down };
inline constexpr auto peer_status_names =
    names<PeerStatus>("self", "dbdcm", "plain", "unheard", "down");

struct PeerView {
  Member member;
  PeerStatus state = PeerStatus::unheard;
  Contact contact;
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

/// What one node has of a large object.
struct NodeParts {
  std::string name;
  icp::Parts parts;
  /// For each run that is arriving, the name of its sibling. Absent for the origin.
  std::vector<std::optional<std::string>> sources;
};

struct UrlLocation {
  /// The node that owns the directory entry, or in CARP mode the object.
  std::optional<icp::NodeRecord> owner;
  /// Absent if there is no directory, or its owner did not answer.
  std::optional<icp::DirData> entry;
  /// What the peers that were queried said, if anything.
  std::vector<std::pair<icp::NodeRecord, std::optional<icp::Answer>>> answers;
  std::size_t unasked = 0;
  /// In hints and digest mode: whom this node would try, nearest first.
  std::optional<std::vector<std::string>> likely;
};

/// Shows the mesh to an operator. Its calls block while they ask the peers, so no loop may use it.
class Inspector {
 public:
  static constexpr std::size_t most_queried = 64;

  explicit Inspector(MeshDriver& mesh) : mesh_{mesh} {}

  MeshView view();
  /// Measures every peer's round trip, unless that was done moments ago. Returns when the probes
  /// left.
  Instant probe(Duration timeout);
  /// Asks the directory and the peers who has the URL.
  UrlLocation locate(const std::string& url, Duration timeout);
  /// Like locate(), but it does not query the holders.
  UrlLocation read_directory(const std::string& url, Duration timeout);
  /// Asks the nodes that share pieces what they have of the URL, and leaves out those with nothing.
  std::vector<NodeParts> find_parts(const std::string& url, Duration timeout);
  /// In Prometheus's text format.
  std::string render_gauges();
  bool is_caught_up() const { return mesh_.is_caught_up(); }

 private:
  using Lock = std::unique_lock<std::mutex>;

  MeshDriver& mesh_;
  /// The driver's lock guards it.
  Instant probed_at_;
  /// Never notified: waiting on it sleeps without the lock.
  std::condition_variable pause_;
};

}  // namespace dbdcm::mesh
