#pragma once

#include <map>
#include <mutex>

#include "daemon/mesh/driver.hpp"
#include "daemon/telemetry/throttle.hpp"
#include "daemon/upstream/connection_pool.hpp"

namespace dbdcm::upstream {

/// How to connect to a sibling, which has `limit` to accept.
Destination sibling_destination(const ReloadableConfig& config, mesh::MeshDriver& mesh,
                                const icp::NodeRecord& sibling, Duration limit);

/// A sibling whose datagrams arrive while its HTTP port is silent is passed over for a while, and
/// the operator is told. Any thread may use it.
class SiblingHealth {
 public:
  bool is_out_of_reach(const HostPort& sibling);
  void on_failure(const HostPort& sibling, std::string_view name, const Failure& failure);

 private:
  Throttle tls_warnings_{1min};
  std::mutex mutex_;
  std::map<HostPort, Instant> out_of_reach_until_;
};

}  // namespace dbdcm::upstream
