#pragma once

#include <span>
#include <string>
#include <vector>

#include "base/address.hpp"
#include "tools/icpctl/preload.hpp"

// `preload --all-nodes`: every node fetches a URL at once, and the bodies stay in the mesh.
namespace dbdcm::icpctl {

struct MeshMember {
  Endpoint http;
  Endpoint icp;
};

struct LiveMesh {
  std::vector<MeshMember> members;
  /// The other peers, each as its name and state.
  std::vector<std::string> left_out;
};

/// The node at --admin, and the dbdcm nodes that it takes to be up.
Result<LiveMesh> find_live_mesh(const Options& options);

/// What has become of one URL at one node.
struct Loading {
  /// Empty if the node has stored it.
  std::string failure;
  std::uint64_t bytes = 0;
  bool has_answered = false;
};

/// Has all these nodes start on the URL, and waits until each holds the whole of it or has failed.
/// The results are in the order of the nodes.
std::vector<Loading> load_together(const Options& options, std::span<const MeshMember> nodes,
                                   const std::string& url, Millis time_limit);

}  // namespace dbdcm::icpctl
