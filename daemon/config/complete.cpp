#include "daemon/config/complete.hpp"

#include <array>
#include <set>

#include <fmt/format.h>
#include <sched.h>
#include <unistd.h>

#include "base/text_file.hpp"
#include "daemon/config/complete_reloadable.hpp"
#include "daemon/config/container.hpp"
#include "daemon/io/descriptor_limit.hpp"
#include "protocol/mesh/peers.hpp"

namespace dbdcm::config {
namespace {

std::string host_name() {
  std::array<char, 256> name{};
  return ::gethostname(name.data(), name.size() - 1) == 0 ? name.data() : "localhost";
}

unsigned usable_cores() {
  cpu_set_t cores{};
  const unsigned allowed = ::sched_getaffinity(0, sizeof cores, &cores) == 0
                               ? static_cast<unsigned>(CPU_COUNT(&cores))
                               : 1;
  return std::min(allowed, container_limits().cores.value_or(allowed));
}

std::vector<Network> loopback() {
  return {Network::parse("127.0.0.0/8").value(), Network::parse("::1").value()};
}

void default_local_origins(ReloadableConfig& config, const StartupConfig& startup,
                           const Source& source) {
  if (source.sets("access.allow_local_origins")) return;
  config.allow_local_origins = startup.http_listen && startup.http_listen->address.is_loopback();
}

void fill_in_defaults(Configuration& config, const Source& source) {
  if (!source.sets("node.name")) config.name = host_name();
  if (!source.sets("node.threads")) config.threads = usable_cores();
  if (!source.sets("upstream.max_pending")) {
    config.max_pending = static_cast<unsigned>(
        std::min<std::uint64_t>(config.max_pending, io::descriptor_shares().idle_upstream));
  }
  config.admin_is_default = !source.sets("admin.listen");
  if (!source.sets("access.clients")) config.client_networks = loopback();
  config.clients = config.client_networks;
  if (!source.sets("access.purge")) config.purgers = loopback();
  default_local_origins(config, config, source);
  if (!source.sets("mesh.redirect") &&
      config.algorithms().decision == mesh::Decision::redirect_to_first_hit) {
    config.redirect = Redirect::capable;
  }
  for (PeerConfig& peer : config.peers) {
    if (peer.name.empty()) peer.name = peer.host.substr(0, peer.host.find_last_not_of('.') + 1);
  }

  const bool mesh_is_off = source.sets("mesh.listen") && !config.mesh_listen;
  config.has_mesh = !mesh_is_off && (source.sets("mesh") || !config.peers.empty());
  if (config.has_mesh && !config.mesh_listen && config.http_listen) {
    const auto us = std::ranges::find(config.peers, config.name, &PeerConfig::name);
    config.mesh_listen = {.address = config.http_listen->address,
                          .port = us == config.peers.end() ? default_icp_port : us->icp_port};
  }
}

void anchor_paths(Configuration& config, const Source& source) {
  const auto stream_or_file = [&](const std::string& target, const std::string& stream) {
    return equals_ignoring_case(target, stream) ? stream : source.anchored(target);
  };
  for (auto* path : {&config.disk_path, &config.secret_file, &config.admin_token_file}) {
    source.anchor(*path);
  }
  if (config.access_log) config.access_log = stream_or_file(*config.access_log, "stdout");
  config.messages_log = stream_or_file(config.messages_log, "stderr");
}

std::optional<Error> check_listeners(const Configuration& config, const Source& source) {
  if (!config.http_listen && config.has_mesh) {
    return source.error("http.listen",
                        R"(it cannot be "off" in a mesh, since siblings fetch through it)");
  }
  const bool has_mirror = std::ranges::any_of(
      config.registries, [](const registry::Registry& table) { return table.listen.has_value(); });
  if (!config.http_listen && config.reverse.empty() && !has_mirror) {
    return source.error("http.listen",
                        R"(it is "off" and there is no [[reverse]], so nothing would listen)");
  }
  if (config.admin_listen && !config.admin_listen->address.is_loopback() &&
      !config.admin_token_file) {
    return source.error("admin.listen", "an address other than loopback needs admin.token_file");
  }
  const auto is_taken = [&](const std::optional<Endpoint>& listen) {
    return listen && (listen == config.http_listen ||
                      (listen == config.admin_listen && !config.admin_is_default));
  };
  constexpr std::string_view taken = "http.listen or admin.listen has this address too";
  for (std::size_t i = 0; i < config.reverse.size(); ++i) {
    if (is_taken(config.reverse[i].listen))
      return source.error(indexed_key("reverse.listen", i), taken);
  }
  for (std::size_t i = 0; i < config.registries.size(); ++i) {
    if (is_taken(config.registries[i].listen))
      return source.error(indexed_key("registry.listen", i), taken);
  }
  if (config.group && config.mesh_listen &&
      config.group->address.is_v4() != config.mesh_listen->address.is_v4()) {
    return source.error("mesh.group", "it must be of the same family as mesh.listen");
  }
  return std::nullopt;
}

std::optional<Error> check_trading(const Configuration& config, const Source& source) {
  const mesh::Algorithms algorithms = config.algorithms();
  if (!algorithms.can_push() &&
      (config.push_on_update || config.push_shared != mesh::PushShared::off)) {
    return source.error(config.push_on_update ? "mesh.push_on_update" : "mesh.push_shared",
                        R"(it needs mode "dbdcm" or "hints")");
  }
  if (config.lends && !algorithms.can_lend()) {
    return source.error("mesh.lend_space",
                        R"(in modes "berkeley" and "carp" a node keeps nothing from another)");
  }
  return std::nullopt;
}

std::optional<Error> check_peers(const Configuration& config, const Source& source) {
  if (config.peers.size() > mesh::most_members) {
    return source.error(indexed_key("peer.host", mesh::most_members),
                        fmt::format("a mesh has at most {} peers", mesh::most_members));
  }
  std::set<std::string_view> names;
  std::set<HostPort> sockets;
  for (std::size_t i = 0; i < config.peers.size(); ++i) {
    const PeerConfig& peer = config.peers[i];
    const HostPort socket{.host = peer.host, .port = peer.icp_port};
    if (!names.insert(peer.name).second) {
      return source.error(indexed_key("peer.name", i),
                          fmt::format("two peers are named {}", quote(peer.name)));
    }
    if (!sockets.insert(socket).second) {
      return source.error(indexed_key("peer.host", i),
                          fmt::format("two peers have the ICP address {}", socket.text()));
    }
    if (peer.name != config.name && config.mesh_listen &&
        socket.text() == config.mesh_listen->text()) {
      return source.error(indexed_key("peer.name", i),
                          fmt::format("{} has this node's address, but node.name is {}",
                                      quote(peer.name), quote(config.name)));
    }
  }
  return std::nullopt;
}

/// One key on each line. A file that is not plain text, such as random bytes, is one key.
std::optional<Error> read_keys(Configuration& config, const Source& source) {
  if (!config.secret_file) return std::nullopt;
  const auto bytes = read_small_file(*config.secret_file);
  if (!bytes) return source.error("mesh.secret_file", bytes.error().message);
  const auto text = read_text_file(*config.secret_file);
  const auto is_plain = [](char c) { return (c >= ' ' && c <= '~') || c == '\n' || c == '\t'; };
  if (!text || !std::ranges::all_of(*text, is_plain) || (text->size() < bytes->size() / 3)) {
    config.keys = {*bytes};
    return std::nullopt;
  }
  for (Halves rest = split_once(*text, '\n'); rest.after; rest = split_once(*rest.after, '\n')) {
    if (!trim(rest.before).empty()) config.keys.emplace_back(trim(rest.before));
  }
  if (config.keys.size() == 1 || config.keys.size() == 2) return std::nullopt;
  return source.error("mesh.secret_file",
                      fmt::format("expected one key, or two on a line each; {} has {}",
                                  *config.secret_file, config.keys.size()));
}

std::optional<Error> read_admin_token(Configuration& config, const Source& source) {
  constexpr std::size_t shortest = 16;
  constexpr std::size_t longest = 4096;
  if (!config.admin_token_file) return std::nullopt;
  const auto text = read_text_file(*config.admin_token_file);
  if (!text) return source.error("admin.token_file", text.error().message);
  const std::vector<std::string_view> lines = split_list(*text, '\n');
  const auto is_allowed = [](char c) {  // RFC 6750 §2.1
    return is_alpha(c) || is_digit(c) || std::string_view{"-._~+/="}.find(c) != std::string::npos;
  };
  if (lines.size() != 1 || lines[0].size() < shortest || lines[0].size() > longest ||
      !std::ranges::all_of(lines[0], is_allowed)) {
    return source.error("admin.token_file",
                        fmt::format("expected one line of {} to {} letters, digits and -._~+/= in "
                                    "{}, such as `openssl rand -hex 32` writes",
                                    shortest, longest, *config.admin_token_file));
  }
  config.admin_token = lines[0];
  return std::nullopt;
}

}  // namespace

std::string indexed_key(std::string_view key, std::size_t index) {
  return fmt::format("{}#{}", key, index);
}

std::string Source::anchored(const std::string& path) const {
  return std::filesystem::absolute(file.parent_path() / path).lexically_normal().string();
}

Error Source::error(std::string_view key, std::string_view problem) const {
  const auto [name, index] = split_once(key, '#');
  auto line = lines.find(key);
  if (line == lines.end()) {
    line = lines.find(
        fmt::format("{}{}{}", split_once(name, '.').before, index ? "#" : "", index.value_or("")));
  }
  const std::string place = line == lines.end() ? "" : fmt::format(":{}", line->second);
  return {fmt::format("{}{}: {}: {}", file.string(), place, name, problem)};
}

std::optional<Error> complete(Configuration& config, const Source& source) {
  fill_in_defaults(config, source);
  anchor_paths(config, source);
  if (auto error = check_listeners(config, source)) return error;
  if (auto error = check_trading(config, source)) return error;
  if (auto error = read_keys(config, source)) return error;
  if (auto error = read_admin_token(config, source)) return error;
  if (auto error = complete_reloadable(config, source)) return error;
  return check_peers(config, source);
}

std::optional<Error> fit_to_running(Configuration& config, const StartupConfig& in_force,
                                    const Source& source) {
  default_local_origins(config, in_force, source);
  Configuration running = config;
  static_cast<StartupConfig&>(running) = in_force;
  auto error = check_listeners(running, source);
  if (!error) error = check_peers(running, source);
  if (error) error->message += " (going by the settings in force, which only a restart changes)";
  return error;
}

}  // namespace dbdcm::config
