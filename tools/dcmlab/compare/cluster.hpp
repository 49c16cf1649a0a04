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

/// The proxies of one run: processes of ours that end with it, those of the user, or none.
class Cluster {
 public:
  Cluster() = default;
  Cluster(std::vector<Endpoint> proxies, std::vector<Endpoint> admins)
      : proxies_{std::move(proxies)}, admins_{std::move(admins)} {}
  Cluster(const Cluster&) = delete;
  Cluster& operator=(const Cluster&) = delete;
  ~Cluster();

  /// Starts all nodes at once, and waits until each takes all others to be up.
  std::optional<Error> start(std::string_view mode, std::size_t nodes, const NodeOptions& options);

  const std::vector<Endpoint>& proxies() const { return proxies_; }
  const std::vector<Endpoint>& admins() const { return admins_; }
  /// By node. Empty unless the processes are ours, and all run.
  std::vector<Duration> cpu_times() const;
  /// The first node that has ended.
  std::optional<Error> casualty();

 private:
  Result<std::vector<Address>> claim_hosts(std::size_t count);
  std::optional<Error> wait_for_peers(bool is_squid, std::size_t peers);

  std::vector<Endpoint> proxies_;
  std::vector<Endpoint> admins_;
  net::Descriptor claim_;
  /// It waits for the children, so they go first.
  std::optional<Sweeper> sweeper_;
  std::deque<Child> children_;
};

}  // namespace dbdcm::lab
