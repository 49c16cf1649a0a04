#pragma once

#include <deque>
#include <optional>
#include <string>
#include <vector>

#include "base/address.hpp"
#include "base/result.hpp"
#include "tools/dcmlab/compare/child.hpp"
#include "tools/dcmlab/compare/options.hpp"

namespace dbdcm::lab {

/// The proxies of one run: child processes that end with it, proxies that the user runs, or none.
class Cluster {
 public:
  Cluster() = default;
  Cluster(std::vector<Endpoint> proxies, std::vector<Endpoint> admins)
      : proxies_{std::move(proxies)}, admins_{std::move(admins)} {}
  Cluster(const Cluster&) = delete;
  Cluster& operator=(const Cluster&) = delete;
  ~Cluster();

  /// Starts all nodes at once, and waits until each reports all its peers as up.
  std::optional<Error> start(std::string_view mode, std::size_t nodes, const NodeOptions& options);

  const std::vector<Endpoint>& proxies() const { return proxies_; }
  const std::vector<Endpoint>& admins() const { return admins_; }
  /// Each node's CPU time. Empty unless the nodes are our children and all still run.
  std::vector<Duration> cpu_times() const;
  /// Describes the first node that has exited, if any has.
  std::optional<Error> first_exited();

 private:
  Result<std::vector<Address>> claim_hosts(std::size_t count);
  std::optional<Error> wait_for_peers(bool is_squid, std::size_t peers);

  std::vector<Endpoint> proxies_;
  std::vector<Endpoint> admins_;
  net::Descriptor claim_;
  /// Its destructor waits for the children to exit, so it is declared before them.
  std::optional<Cleaner> cleaner_;
  std::deque<Child> children_;
};

}  // namespace dbdcm::lab
