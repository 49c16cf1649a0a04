#include "tools/dcmlab/fleet/caches.hpp"

#include <csignal>
#include <cstdlib>
#include <random>
#include <thread>

#include <fmt/format.h>

#include "tools/dcmlab/compare/configuration.hpp"
#include "tools/dcmlab/compare/counters.hpp"
#include "tools/dcmlab/compare/interruption.hpp"
#include "tools/dcmlab/fleet/namespaces.hpp"
#include "tools/dcmlab/fleet/node_files.hpp"

namespace dbdcm::lab::fleet {
namespace {

Endpoint on_loopback(std::uint16_t port) {
  return {.address = Address::parse("127.0.0.1").value(), .port = port};
}

}  // namespace

Caches::Caches(const Options& options, const Run& run, std::span<const Host> hosts)
    : options_{options}, run_{run}, hosts_{hosts}, addresses_(hosts.size()) {
  std::ranges::transform(hosts, addresses_.begin(), &Host::address);
}

Endpoint Caches::proxy() {
  return on_loopback(node_http_port);
}

std::optional<Error> Caches::start() {
  if (!options_.log_folder.empty()) {
    logs_ = std::filesystem::absolute(options_.log_folder) /
            fmt::format("{}-{}-{}", scenario_names[run_.scenario], run_.mode, run_.round);
    std::error_code error;
    std::filesystem::create_directory(logs_, error);
    if (error) return Error{fmt::format("cannot make {}: {}", logs_.string(), error.message())};
  }
  auto error = runs_squid(run_.mode) ? start_squids() : start_daemons();
  for (std::size_t i = 0; i < hosts_.size() && !error; ++i) error = wait_until_ready(i);
  return error;
}

std::optional<Error> Caches::start_squids() {
  // Squid names its shared memory after its service.
  const std::string service = fmt::format("dcmlab{:08x}n", std::random_device{}());
  cleaner_.emplace("/dev/shm/" + service);
  std::optional<Error> error;
  for (std::size_t i = 0; i < hosts_.size() && !error; ++i) {
    error = launch(i, {.command = {options_.node.squid, "-N", logs_.empty() ? "-d0" : "-d1", "-n",
                                   service + std::to_string(i + 1), "-f", inherited_file},
                       .file = squid_file(options_, run_.mode, addresses_, i),
                       .unprivileged = true});
  }
  return error;
}

std::optional<Error> Caches::start_daemons() {
  std::string disks = absolute(std::filesystem::temp_directory_path()) / "dcmlab-disks-XXXXXX";
  if (!::mkdtemp(disks.data())) {
    return Error{fmt::format("cannot make {}: {}", disks, net::last_error().message())};
  }
  cleaner_.emplace(disks);
  std::optional<Error> error;
  for (std::size_t i = 0; i < hosts_.size() && !error; ++i) {
    const std::string access_log = log_file(i, ".access.log");
    if (!access_log.empty()) error = save_text(access_log, "");
    if (error) break;
    error = launch(i, {.command = {options_.node.dbdcmd, "--config", inherited_file},
                       .file = dbdcmd_file(options_, run_.mode, addresses_, i,
                                           fmt::format("{}/n{}", disks, i + 1), access_log)});
  }
  return error;
}

std::optional<Error> Caches::launch(std::size_t place, Launch launch) {
  launch.held = cleaner_->descriptor();
  launch.log = log_file(place, ".log");
  if (!logs_.empty()) {
    if (auto error = save_text(log_file(place, ".conf"), launch.file)) return error;
  }
  const Visit visit{hosts_[place].space};
  children_.emplace_back(launch);
  return std::nullopt;
}

std::optional<Error> Caches::wait_until_ready(std::size_t place) {
  std::size_t peers = run_.mode == modes::alone ? 0 : hosts_.size() - 1;
  if (run_.mode == parent_mode) peers = place + 1 == hosts_.size() ? 0 : 1;
  const Millis timeout = 30s + (1s * static_cast<int>(hosts_.size()));
  const Instant limit = Instant::clock::now() + timeout;
  const Visit visit{hosts_[place].space};
  while ((runs_squid(run_.mode) ? squid_peers_up(proxy())
                                : dbdcmd_peers_up(on_loopback(node_admin_port))) != peers) {
    if (auto error = first_exited(0)) return error;
    if (interruption() != 0) return Error{"interrupted"};
    if (Instant::clock::now() > limit) {
      return Error{fmt::format("node {} has not met all its peers after {}", place + 1,
                               format_duration(timeout))};
    }
    std::this_thread::sleep_for(20ms);
  }
  return std::nullopt;
}

void Caches::kill_all() const {
  for (const Child& child : children_) child.kill();
}

std::optional<Error> Caches::first_exited(std::size_t place) {
  for (; place < children_.size(); ++place) {
    if (const auto end = children_[place].end()) {
      return Error{fmt::format("node {} has ended {}", place + 1, *end)};
    }
  }
  return std::nullopt;
}

Duration Caches::cpu_time() const {
  Duration total{};
  for (const Child& child : children_) total += child.cpu_time().value_or(0s);
  return total;
}

void Caches::complete_logs() {
  if (logs_.empty() || runs_squid(run_.mode)) return;
  for (std::size_t i = 0; i < children_.size(); ++i) {
    const Visit visit{hosts_[i].space};
    if (const auto page = fetch_page(on_loopback(node_admin_port), "/metrics")) {
      if (const auto error = save_text(log_file(i, ".metrics"), *page)) print_error(error->message);
    }
  }
  for (const Child& child : children_) child.kill(SIGTERM);
  const Instant limit = Instant::clock::now() + 5s;
  for (Child& child : children_) {
    while (!child.end() && Instant::clock::now() < limit) std::this_thread::sleep_for(10ms);
  }
}

std::string Caches::log_file(std::size_t place, std::string_view ending) const {
  return logs_.empty() ? "" : (logs_ / fmt::format("n{}{}", place + 1, ending)).string();
}

}  // namespace dbdcm::lab::fleet
