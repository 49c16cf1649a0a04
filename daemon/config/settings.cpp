#include "daemon/config/settings.hpp"

#include "protocol/icp/message.hpp"

namespace dbdcm::config {
namespace {

template <class Section>
struct Declare {
  template <class T, class Owner, class Kind>
  Setting<Section> operator()(std::string_view key, T Owner::* field, const Kind& kind,
                              std::string_view help, std::string_view default_note = {}) const {
    return {.key = std::string{key},
            .help = help,
            .expected = kind.expected(),
            .default_note = default_note,
            .read = [=](Section& out,
                        const Value& value) { return read_into(out.*field, kind, value); },
            .write = [=](const Section& in) { return kind.write(in.*field); }};
  }
};

bool is_control(char c) {
  return static_cast<unsigned char>(c) < ' ' || c == 0x7f;
}

std::optional<std::string> read_line(std::string_view text) {
  if (text.empty() || std::ranges::any_of(text, is_control)) return std::nullopt;
  return std::string{text};
}

std::optional<std::string> read_name(std::string_view text) {
  return text.size() <= icp::longest_name ? read_line(text) : std::nullopt;
}

std::optional<std::string> read_host(std::string_view text) {
  if (const auto address = Address::parse(text)) return address->text();
  const auto host = HostPort::parse(fmt::format("{}:1", text));
  return host ? std::optional{host->host} : std::nullopt;
}

/// Also takes "localhost:3128", and ":3128" or "*:3128" for every IPv4 address.
std::optional<Endpoint> read_endpoint(std::string_view text) {
  const auto [host, port_text] = split_once(text, ':');
  if (!port_text || !(host.empty() || host == "*" || host == "localhost")) {
    return Endpoint::parse(text);
  }
  return Endpoint::parse(
      fmt::format("{}:{}", host == "localhost" ? "127.0.0.1" : "0.0.0.0", *port_text));
}

std::optional<Endpoint> read_group(std::string_view text) {
  const auto group = Endpoint::parse(text);
  return group && group->address.is_multicast() ? group : std::nullopt;
}

std::optional<Endpoint> read_dns_server(std::string_view text) {
  const auto address = Address::parse(text);
  return address ? Endpoint{.address = *address, .port = 53} : Endpoint::parse(text);
}

std::optional<http::Url> read_origin(std::string_view text) {
  const auto url = http::Url::parse(text);
  return url && url->path() == "/" ? std::optional{*url} : std::nullopt;
}

constexpr Parsed<std::string> name{
    .description = "a name of 1 to 255 bytes without control characters", .read = read_name};
constexpr Parsed<std::string> host{.description = "a host name or an address, without a port",
                                   .read = read_host};
constexpr Parsed<std::string> dns_name{.description = "a DNS name", .read = read_host};
constexpr Parsed<std::string> interface{.description = R"(an interface such as "eth0")",
                                        .read = read_line};
constexpr Parsed<std::string> path{.description = "a path, relative to this file",
                                   .read = read_line};
constexpr Parsed<std::string> log_target{.description = R"("stdout", a path relative to this file)",
                                         .read = read_line};
constexpr Parsed<std::string> messages_target{
    .description = R"("stderr", or a path relative to this file)", .read = read_line};
constexpr Parsed<Endpoint> endpoint{
    .description = R"(an address and port such as "10.0.0.1:3128" or "[::1]:3128")",
    .read = read_endpoint};
constexpr Parsed<Endpoint> group{
    .description = R"(a multicast address and port such as "239.255.31.30:3131")",
    .read = read_group};
constexpr Parsed<Endpoint> dns_server{.description = "an address, with or without a port",
                                      .read = read_dns_server};
constexpr Parsed<Network> network{.description = R"(an address or a network such as "10.0.0.0/24")",
                                  .read = Network::parse};
constexpr Parsed<http::Url> origin{
    .description = R"(a URL with no path, such as "http://10.0.9.9:80")", .read = read_origin};
constexpr Time timeout{.least = 10ms, .most = 30 * 24h};
constexpr OrWord<Whole<std::uint8_t>, std::uint8_t> alpha{
    .kind = {.least = 1, .most = 254}, .word = "all", .meaning = mesh::alpha_all};

}  // namespace

const Settings<Config>& general_settings() {
  constexpr Declare<Config> key;
  static const Settings<Config> settings{
      key("node.name", &Config::name, name,
          "This node's name in the peer list, in `Via` and in `Cache-Status`.", "the host name"),
      key("node.threads", &Config::threads, Whole<unsigned>{.least = 1, .most = 1024},
          "The number of network threads.", "one a core"),

      key("http.listen", &Config::http_listen, or_off(endpoint),
          "The forward proxy, which siblings use too."),

      key("access.clients", &Config::clients, ListOf{network},
          "Who may use the forward proxy, and send it ICP queries.", "loopback"),
      key("access.purge", &Config::purgers, ListOf{network}, "Who may purge.", "loopback"),
      key("access.allow_local_origins", &Config::allow_local_origins, Flag{},
          "Whether clients of the forward proxy may reach loopback and link-local addresses.",
          "true if `http.listen` is on loopback"),
      key("access.connect_ports", &Config::connect_ports, ListOf{port},
          "The ports to which CONNECT may open a tunnel."),

      key("cache.memory", &Config::memory, Size{.least = 0, .most = 64 * tebibyte},
          "The size of the memory tier, with its bookkeeping and the fills under way."),
      key("cache.disk_path", &Config::disk_path, or_off(path),
          "A directory for the disk tier. It is created if it is missing."),
      key("cache.disk_size", &Config::disk_size, Size{.least = mebibyte, .most = 1024 * tebibyte},
          "The most that the disk tier may occupy."),
      key("cache.replacement", &Config::replacement, OneOf{replacement_names},
          "What leaves a full tier first."),
      key("cache.keep_set_cookie", &Config::keep_set_cookie, Flag{},
          "Whether hits replay `Set-Cookie`, as RFC 9111 allows. One user's cookie then reaches "
          "others."),
      key("cache.stale_grace", &Config::stale_grace, Time{.least = 0ms, .most = 3650 * 24h},
          "How long past its freshness a response is served while the origin is down, unless it "
          "forbids that or has `stale-if-error`."),

      key("mesh.mode", &Config::mode, OneOf{mesh::mode_names},
          "How nodes find each other's copies."),
      key("mesh.listen", &Config::mesh_listen, or_off(endpoint),
          "The ICP socket. Connections to siblings leave from its address too.",
          "the address of `http.listen`, with this node's `icp_port`"),
      key("mesh.alpha", &Config::alpha, alpha, "How many of the listed holders are queried."),
      key("mesh.timeout", &Config::timeout, Time{.least = 1ms, .most = 10s},
          "How long a lookup waits in silence before it turns to the origin."),
      key("mesh.variant", &Config::querier, OneOf{mesh::querier_names},
          "Who queries the holders: the node with the miss, the owner, or nobody."),
      key("mesh.update", &Config::update, OneOf{mesh::update_policy_names},
          "Whether a node is listed as a holder when it asks, or only when it has the object."),
      key("mesh.choice", &Config::choice, OneOf{mesh::choice_names},
          "How an owner picks among more than `alpha` holders."),
      key("mesh.directory_size", &Config::directory_size,
          Size{.least = kibibyte, .most = 64 * gibibyte},
          "The memory for this node's share of the directory. A URL takes 73 bytes."),
      key("mesh.directory_policy", &Config::directory_policy, OneOf{directory_policy_names},
          "Which entry a full directory forgets."),
      key("mesh.redirect", &Config::redirect, OneOf{redirect_names},
          "Which clients are sent to a sibling with status 317, and not relayed to.",
          R"("capable" in berkeley mode, else "never")"),
      key("mesh.group", &Config::group, or_off(group),
          "The multicast group of berkeley mode. Without one, the query goes to each peer in "
          "turn."),
      key("mesh.group_ttl", &Config::group_ttl, Whole<std::uint8_t>{.least = 0, .most = 255},
          "The time to live of a multicast query. At 1 it crosses no router."),
      key("mesh.group_interface", &Config::group_interface, or_off(interface),
          "The interface for multicast. When off, the one with this node's address."),
      key("mesh.discover", &Config::discover, or_off(dns_name),
          "A name whose A or AAAA records list the nodes, or whose SRV records do if it starts "
          "with `_`."),
      key("mesh.secret_file", &Config::secret_file, or_off(path),
          "A file with the key that seals datagrams between nodes, and during a rotation a second "
          "that is accepted too."),

      key("timeouts.idle", &Config::idle_timeout, timeout,
          "How long a client connection may stay open between requests."),
      key("timeouts.request", &Config::request_timeout, timeout,
          "How long a request head may take from its first byte."),
      key("timeouts.client", &Config::client_timeout, timeout,
          "How long a client may send nothing of its body, or take nothing of ours."),
      key("timeouts.connect", &Config::connect_timeout, timeout,
          "How long connecting to an origin may take."),
      key("timeouts.origin", &Config::origin_timeout, timeout,
          "How long an origin may stay silent."),
      key("timeouts.tunnel", &Config::tunnel_timeout, timeout,
          "How long a tunnel or WebSocket may stay silent both ways."),
      key("timeouts.drain", &Config::drain_timeout, Time{.least = 0ms, .most = 24h},
          "How long requests under way may go on after SIGTERM."),

      key("dns.servers", &Config::dns_servers, ListOf{dns_server},
          "The name servers to ask. With none, those of `/etc/resolv.conf`."),
      key("log.access", &Config::access_log, or_off(log_target), "Where the access log goes."),
      key("log.format", &Config::log_format, OneOf{log_format_names},
          "Whether its lines are in Squid's native format, or JSON objects."),
      key("log.messages", &Config::messages_log, messages_target,
          "Where messages for the operator go, once the daemon has started."),

      key("admin.listen", &Config::admin_listen, or_off(endpoint),
          "The status page, the metrics and the JSON API. If the key is absent and the port is "
          "taken, the daemon runs without them."),
      key("admin.token_file", &Config::admin_token_file, or_off(path),
          "A file with the bearer token that the admin port then demands. An address other than "
          "loopback needs one."),
  };
  return settings;
}

const Settings<ReverseConfig>& reverse_settings() {
  constexpr Declare<ReverseConfig> key;
  static const Settings<ReverseConfig> settings{
      key("reverse.listen", &ReverseConfig::listen, endpoint,
          "A plain HTTP server, open to all, in front of one origin.", required),
      key("reverse.origin", &ReverseConfig::origin, origin,
          "That origin. It receives its own name in `Host`.", required),
  };
  return settings;
}

const Settings<PeerConfig>& peer_settings() {
  constexpr Declare<PeerConfig> key;
  static const Settings<PeerConfig> settings{
      key("peer.name", &PeerConfig::name, name,
          "The peer's `node.name`. Every node may have the same list, and finds itself by name.",
          "its `host`"),
      key("peer.host", &PeerConfig::host, host, "Where the peer listens.", required),
      key("peer.http_port", &PeerConfig::http_port, port, "The port of its forward proxy."),
      key("peer.icp_port", &PeerConfig::icp_port, port, "The port of its ICP socket."),
      key("peer.weight", &PeerConfig::weight, Whole<unsigned>{.least = 0, .most = 1'000'000},
          "Its share of the directory, or in carp mode of the URLs. At 0 it has none."),
  };
  return settings;
}

const Settings<ParentConfig>& parent_settings() {
  constexpr Declare<ParentConfig> key;
  static const Settings<ParentConfig> settings{
      key("parent.host", &ParentConfig::host, host,
          "A proxy that is asked in place of the origin. The first that answers is used.",
          required),
      key("parent.http_port", &ParentConfig::http_port, port, "Its port."),
  };
  return settings;
}

}  // namespace dbdcm::config
