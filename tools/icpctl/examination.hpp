#pragma once

#include "protocol/icp/survey.hpp"
#include "tools/icpctl/commands.hpp"

namespace dbdcm::icpctl {

/// How a peer's HTTP port took a request such as a sibling sends.
enum class Door : std::uint8_t { untried, answers, forbids, mute, closed, unreachable };

struct PeerFacts {
  std::string name;
  Endpoint icp;
  Endpoint http;
  unsigned weight = 1;

  // What the node saw while it probed this peer from its own socket.
  bool answered = false;
  /// Some datagram came from it, whether or not it was an answer.
  bool spoke = false;
  bool is_plain = false;
  /// Why its datagrams were dropped, if they were.
  std::string dropped;
  std::optional<double> best_rtt_ms;

  // What this program found out beside that.
  Door door = Door::untried;
  /// Its own view. The list in it is whole if there is reason to read it.
  std::optional<icp::SurveyPage> view;
  /// How far its clock is ahead of the node's, and by how much that may be wrong.
  std::optional<Millis> clock_lead;
  Millis clock_doubt{0};
};

/// All that can be learnt from one node's admin port, and from the machine that this runs on.
struct Examination {
  bool has_mesh = false;
  /// The node itself.
  PeerFacts us;
  std::string mode;
  Millis timeout{0};
  bool has_key = false;
  std::uint64_t digest = 0;
  /// Whether our own packets leave from the node's address, and so fare as its do.
  bool is_on_node = false;
  Millis took{0};
  std::vector<PeerFacts> peers;
  std::vector<std::string> unresolved;
  std::vector<std::string> unlisted;
};

Result<Examination> examine(const Options& options);

}  // namespace dbdcm::icpctl
