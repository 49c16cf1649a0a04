#include "tools/dcmlab/compare/cluster.hpp"

#include <random>
#include <thread>

#include <fmt/format.h>

#include "net/socket_address.hpp"
#include "tools/dcmlab/compare/configuration.hpp"
#include "tools/dcmlab/compare/counters.hpp"
#include "tools/dcmlab/compare/interruption.hpp"

namespace dbdcm::lab {

Cluster::~Cluster() {
  // Kill all nodes first, so that none spends time reacting to the loss of the others.
  for (const Child& child : children_) child.kill();
}

/// Picks loopback addresses from a free /24. A listener on its last address reserves it against
/// other runs of dcmlab.
Result<std::vector<Address>> Cluster::claim_hosts(std::size_t count) {
  for (int attempt = 1;; ++attempt) {
    const unsigned block = std::random_device{}();
    const auto host = [block](std::size_t number) {
      return *Address::parse(
          fmt::format("127.{}.{}.{}", 100 + (block % 100), 100 + (block / 100 % 100), number));
    };
    auto claim = net::bind_socket({.address = host(254), .port = node_http_port}, SOCK_STREAM);
    if (!claim && attempt < 10) continue;
    if (!claim) return claim.error();
    claim_ = std::move(*claim);
    std::vector<Address> hosts(count);
    for (std::size_t i = 0; i < count; ++i) hosts[i] = host(i + 1);
    return hosts;
  }
}

std::optional<Error> Cluster::start(std::string_view mode, std::size_t nodes,
                                    const NodeOptions& options) {
  const auto hosts = claim_hosts(nodes);
  if (!hosts) return hosts.error();
  const bool is_squid = mode == modes::real_squid;
  // Squid names its shared memory after its service.
  const std::string service = fmt::format("dcmlab{:08x}n", std::random_device{}());
  if (is_squid) cleaner_.emplace("/dev/shm/" + service);
  for (std::size_t i = 0; i < nodes; ++i) {
    const Address& host = (*hosts)[i];
    proxies_.push_back({.address = host, .port = node_http_port});
    admins_.push_back({.address = host, .port = is_squid ? node_http_port : node_admin_port});
    if (is_squid) {
      children_.emplace_back(
          Launch{.command = {options.squid, "-N", "-d0", "-n", service + std::to_string(i + 1),
                             "-f", inherited_file},
                 .file = squid_configuration(*hosts, i, options),
                 .unprivileged = true,
                 .held = cleaner_->descriptor()});
    } else {
      children_.emplace_back(Launch{.command = {options.dbdcmd, "--config", inherited_file},
                                    .file = dbdcmd_configuration(mode, *hosts, i, options)});
    }
  }
  return wait_for_peers(is_squid, mode == modes::alone ? 0 : nodes - 1);
}

std::optional<Error> Cluster::wait_for_peers(bool is_squid, std::size_t peers) {
  const Millis timeout = 30s + (1s * static_cast<int>(admins_.size()));
  const Instant limit = Instant::clock::now() + timeout;
  std::vector<Endpoint> waiting = admins_;
  for (;;) {
    std::erase_if(waiting, [&](const Endpoint& admin) {
      return interruption() == 0 &&
             (is_squid ? squid_peers_up(admin) : dbdcmd_peers_up(admin)) == peers;
    });
    if (auto error = first_exited()) return error;
    if (waiting.empty()) return std::nullopt;
    if (interruption() != 0) return Error{"interrupted"};
    if (Instant::clock::now() > limit) {
      return Error{fmt::format("the node at {} has not met all its peers after {}",
                               waiting.front().address.text(), format_duration(timeout))};
    }
    std::this_thread::sleep_for(is_squid ? 50ms : 10ms);
  }
}

std::vector<Duration> Cluster::cpu_times() const {
  std::vector<Duration> times;
  times.reserve(children_.size());
  for (const Child& child : children_) {
    const auto time = child.cpu_time();
    if (!time) return {};
    times.push_back(*time);
  }
  return times;
}

std::optional<Error> Cluster::first_exited() {
  for (std::size_t i = 0; i < children_.size(); ++i) {
    if (const auto end = children_[i].end()) {
      return Error{fmt::format("node {} has ended {}", i + 1, *end)};
    }
  }
  return std::nullopt;
}

}  // namespace dbdcm::lab
