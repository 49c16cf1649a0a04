#pragma once

#include "protocol/icp/survey.hpp"
#include "tools/icpctl/commands.hpp"

namespace dbdcm::icpctl {

/// What happened when a peer's HTTP port was sent a request like a sibling's.
enum class HttpProbeResult : std::uint8_t {
  untried,
  ok,
  forbidden,
  no_response,
  closed,
  unreachable
};

struct PeerFacts {
  std::string name;
  Endpoint icp;
  Endpoint http;
  unsigned weight = 1;

  // What the node saw while it probed this peer from its own socket.
  bool answered = false;
  /// Whether the node received any datagram from it, even one that was not an answer.
  bool sent_datagram = false;
  bool is_plain = false;
  /// Why its datagrams were dropped, if they were.
  std::string dropped;
  std::optional<double> best_rtt_ms;

  // What icpctl found by probing the peer itself.
  HttpProbeResult http_probe = HttpProbeResult::untried;
  /// The peer's own view of the mesh. The member list is read to its end only if something seems
  /// wrong.
  std::optional<icp::SurveyPage> view;
  /// How far its clock is ahead of the node's, and by how much that may be wrong.
  std::optional<Millis> clock_offset;
  Millis clock_uncertainty{0};
};

/// The receive buffer of the node's ICP socket.
struct BufferFacts {
  std::uint64_t bytes = 0;
  std::uint64_t wanted = 0;
  std::uint64_t drops = 0;
};

/// All that can be learnt from one node's admin port, and from the machine that this runs on.
struct Examination {
  bool has_mesh = false;
  /// The node itself.
  PeerFacts us;
  std::string mode;
  Millis timeout{0};
  bool has_key = false;
  /// All zero for a node of an older version.
  BufferFacts buffer;
  std::uint64_t digest = 0;
  /// Whether icpctl sends from the node's address, so that firewalls treat its packets like the
  /// node's.
  bool is_on_node = false;
  Millis took{0};
  std::vector<PeerFacts> peers;
  std::vector<std::string> unresolved;
  std::vector<std::string> unlisted;
};

Result<Examination> examine(const Options& options);

}  // namespace dbdcm::icpctl
