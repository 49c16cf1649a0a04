#include "tools/dcmlab/compare/prepare.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "protocol/mesh/algorithms.hpp"
#include "tools/dcmlab/compare/child.hpp"
#include "tools/dcmlab/compare/configuration.hpp"
#include "tools/dcmlab/compare/programs.hpp"
#include "tools/dcmlab/report/hardware.hpp"
#include "tools/icpctl/icp_client.hpp"

namespace dbdcm::lab {
namespace {

template <class Value>
void sort_without_repeats(std::vector<Value>& values) {
  std::ranges::sort(values);
  values.erase(std::ranges::unique(values).begin(), values.end());
}

std::optional<Error> choose_modes(Prepared& prepared) {
  CompareOptions& options = prepared.options;
  const auto squid = find_squid(options.node.squid);
  if (options.modes.empty()) {
    options.modes = {"dbdcm", "squid", "berkeley"};
    if (squid || !options.node.squid.empty()) {
      options.modes.emplace_back(modes::real_squid);
    } else {
      prepared.notes.push_back("real-squid is left out: " + squid.error().message);
    }
  }
  const std::vector<std::string> known = known_modes();
  for (const std::string& word : std::exchange(options.modes, {})) {
    const std::string mode = lowercase(trim(word));
    if (std::ranges::find(known, mode) == known.end()) {
      return Error{fmt::format("--modes: there is no mode {}; there are {}", quote(word),
                               fmt::join(known, ", "))};
    }
    if (std::ranges::find(options.modes, mode) == options.modes.end())
      options.modes.push_back(mode);
  }
  if (std::ranges::find(options.modes, modes::real_squid) != options.modes.end()) {
    if (!squid) return squid.error();
    options.node.squid = *squid;
  }
  if (std::ranges::any_of(options.modes, runs_dbdcmd)) {
    const auto dbdcmd = find_dbdcmd(options.node.dbdcmd);
    if (!dbdcmd) return dbdcmd.error();
    options.node.dbdcmd = *dbdcmd;
  }
  const auto is_chosen = [&](std::string_view mode) {
    return std::ranges::count(options.modes, mode) > 0;
  };
  if (options.rate == 0 && (is_chosen("hints") || is_chosen("digest"))) {
    prepared.notes.emplace_back(
        "hints and digests take time to spread, so a run of a few seconds shows few of their "
        "sibling hits; --rate makes it longer");
  }
  return check_settings(options.modes, options.node);
}

std::optional<Error> find_servers(std::string_view flag, const std::vector<std::string>& words,
                                  std::uint16_t default_port, std::vector<Endpoint>& servers) {
  for (const std::string& word : words) {
    const auto server = icpctl::find_server(trim(word), default_port);
    if (!server) return Error{fmt::format("{}: {}", flag, server.error().message)};
    servers.push_back(*server);
  }
  return std::nullopt;
}

std::optional<Error> find_running_mesh(Prepared& prepared) {
  CompareOptions& options = prepared.options;
  if (auto error = find_servers("--proxy", options.proxies, 3128, prepared.proxies)) return error;
  if (auto error = find_servers("--admin", options.admins, 3129, prepared.admins)) return error;
  sort_without_repeats(prepared.admins);
  options.modes = {std::string{modes::running}};
  options.nodes = {static_cast<std::uint32_t>(prepared.proxies.size())};
  if (!prepared.admins.empty() && prepared.admins.size() < prepared.proxies.size()) {
    prepared.notes.emplace_back("only the datagrams of the nodes in --admin are counted");
  }
  return std::nullopt;
}

std::optional<Error> place_origin(Prepared& prepared) {
  const std::string& text = prepared.options.origin_listen;
  auto endpoint = Endpoint::parse(text);
  if (const auto address = Address::parse(text)) endpoint = Endpoint{.address = *address};
  if (!endpoint || endpoint->address.is_wildcard()) {
    return Error{
        "--origin-listen: expected one address of this machine, with or without a port, "
        "since it goes into the URLs"};
  }
  prepared.origin = *endpoint;
  if (!endpoint->address.is_loopback()) return std::nullopt;
  for (const Endpoint& proxy : prepared.proxies) {
    if (proxy.address.is_loopback()) continue;
    return Error{
        fmt::format("the proxy at {} cannot reach an origin on loopback; give an address "
                    "of this machine with --origin-listen",
                    proxy.text())};
  }
  return std::nullopt;
}

/// Checks that the caches fit in free memory even when they are as full as they can get.
std::optional<Error> check_memory(const CompareOptions& options, const Workload& workload) {
  double requested = 0;
  for (const Request& request : workload.requests) {
    requested += static_cast<double>(
        options.workload.trace.empty() ? options.sizes.back() : workload.sizes[request.object]);
  }
  const double held =
      std::min(requested, static_cast<double>(options.node.cache_size) * options.nodes.back());
  const auto available = available_memory();
  if (!available || held <= static_cast<double>(*available)) return std::nullopt;
  return Error{
      fmt::format("{} nodes could come to hold {}, and {} of memory is free; lower "
                  "--cache-size or --requests",
                  options.nodes.back(), format_cell(held, Unit::bytes),
                  format_cell(number(*available), Unit::bytes))};
}

}  // namespace

Result<Prepared> prepare(CompareOptions options) {
  sort_without_repeats(options.nodes);
  sort_without_repeats(options.clients);
  sort_without_repeats(options.sizes);
  Prepared prepared{.options = std::move(options)};
  const CompareOptions& chosen = prepared.options;
  const bool starts_nodes = chosen.proxies.empty();
  if (chosen.sizes.back() > largest_object) {
    return Error{"--size: an object may have " + format_size(largest_object) + " at most"};
  }
  if (auto error = check_output(chosen.output, chosen.workload.trace)) return *error;
  if (auto error = starts_nodes ? choose_modes(prepared) : find_running_mesh(prepared))
    return *error;
  if (auto error = place_origin(prepared)) return *error;
  auto workload = make_workload(chosen.workload);
  if (!workload) return workload.error();
  if (auto error = starts_nodes ? check_memory(chosen, *workload) : std::nullopt) return *error;
  prepared.workload = std::move(*workload);
  std::ranges::copy(prepared.workload.notes, std::back_inserter(prepared.notes));
  return prepared;
}

std::optional<Error> check_settings(const std::vector<std::string>& chosen_modes,
                                    const NodeOptions& node) {
  for (const std::string& setting : node.settings) {
    if (auto error = check_setting(setting)) return error;
  }
  const std::array hosts{Address::parse("127.0.0.1").value()};
  for (const std::string& mode : chosen_modes) {
    if (node.settings.empty() || !runs_dbdcmd(mode)) continue;
    Child daemon{Launch{.command = {node.dbdcmd, "--check", "--config", inherited_file},
                        .file = dbdcmd_configuration(mode, hosts, 0, node)}};
    if (daemon.succeeds()) continue;
    std::string cause{split_once(daemon.output(), '\n').before};
    if (const std::size_t place = cause.find(inherited_file); place != std::string::npos) {
      cause.erase(0, cause.find(' ', place) + 1);
    }
    return Error{fmt::format("the nodes of mode {} refuse their settings: {}", mode, cause)};
  }
  return std::nullopt;
}

std::vector<std::string> known_modes() {
  std::vector<std::string> all{mesh::mode_names.words.begin(), mesh::mode_names.words.end()};
  for (const std::string_view other : {modes::real_squid, modes::alone, modes::direct}) {
    all.emplace_back(other);
  }
  return all;
}

}  // namespace dbdcm::lab
