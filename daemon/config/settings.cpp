#include "daemon/config/settings.hpp"

#include "daemon/config/declare.hpp"
#include "protocol/icp/message.hpp"

namespace dbdcm::config {
namespace {

bool is_control(char c) {
  return static_cast<unsigned char>(c) < ' ' || c == 0x7f;
}

std::optional<Endpoint> read_group(std::string_view text) {
  const auto group = Endpoint::parse(text);
  return group && group->address.is_multicast() ? group : std::nullopt;
}

std::optional<Endpoint> read_dns_server(std::string_view text) {
  const auto address = Address::parse(text);
  return address ? Endpoint{.address = *address, .port = 53} : Endpoint::parse(text);
}

constexpr Parsed<std::string> dns_name{.description = "a DNS name", .read = read_host};
constexpr Parsed<std::string> interface{.description = R"(an interface such as "eth0")",
                                        .read = read_line};
constexpr Parsed<std::string> log_target{.description = R"("stdout", a path relative to this file)",
                                         .read = read_line};
constexpr Parsed<std::string> messages_target{
    .description = R"("stderr", or a path relative to this file)", .read = read_line};
constexpr Parsed<Endpoint> group{
    .description = R"(a multicast address and port such as "239.255.31.30:3131")",
    .read = read_group};
constexpr Parsed<Endpoint> dns_server{.description = "an address, with or without a port",
                                      .read = read_dns_server};
constexpr OrWord<Size, std::optional<std::uint64_t>> rate{
    .kind = {.least = 64 * kibibyte, .most = tebibyte}, .word = "off", .meaning = std::nullopt};
constexpr Time timeout{.least = 10ms, .most = 30 * 24h};
constexpr OrWord<Whole<std::uint8_t>, std::uint8_t> alpha{
    .kind = {.least = 1, .most = 254}, .word = "all", .meaning = mesh::alpha_all};

}  // namespace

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
  return host ? std::optional{host->dns_name()} : std::nullopt;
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

const Settings<Configuration>& general_settings() {
  constexpr Declare<Configuration> key;
  static const Settings<Configuration> settings{
      key("node.name", &StartupConfig::name, name,
          "This node's name in the peer list, in `Via` and in `Cache-Status`.", "the host name"),
      key("node.location", &StartupConfig::location, location,
          "Where it is, so that the nearest copy is used. Without one, its entry in the peer list "
          "or round trips decide."),
      key("node.threads", &StartupConfig::threads, Whole<unsigned>{.least = 1, .most = 1024},
          "The number of network threads.", "one a core, within any CPU quota"),

      key("http.listen", &StartupConfig::http_listen, or_off(endpoint),
          "The forward proxy, which siblings use too."),
      key("http.proxy_protocol", &ReloadableConfig::proxy_protocol, Flag{},
          "Whether connections to the forward proxy from `http.trusted_proxies` begin with a PROXY "
          "header, of version 1 or 2, that names the client."),
      key("http.trusted_proxies", &ReloadableConfig::trusted_proxies, ListOf{network},
          "The load balancers whose PROXY header is believed."),
      key("http.http2", &ReloadableConfig::http2, Flag{},
          "Whether clients may speak HTTP/2 to reverse listeners and mirrors, and inside an "
          "intercepted CONNECT."),

      key("access.clients", &ReloadableConfig::client_networks, ListOf{network},
          "Who may use the forward proxy, and send it ICP queries.", "loopback"),
      key("access.purge", &ReloadableConfig::purgers, ListOf{network}, "Who may purge.",
          "loopback"),
      key("access.allow_local_origins", &ReloadableConfig::allow_local_origins, Flag{},
          "Whether clients of the forward proxy may reach loopback and link-local addresses.",
          "true if `http.listen` is on loopback"),
      key("access.connect_ports", &ReloadableConfig::connect_ports, ListOf{port},
          "The ports to which CONNECT may open a tunnel. A `[[registry]]` adds its own, for its "
          "own hosts."),
      key("access.password_file", &ReloadableConfig::password_file, or_off(path),
          "An htpasswd file. With it, clients of the forward proxy must log in, unless an "
          "`[[acl]]` waives that."),
      key("access.realm", &ReloadableConfig::realm, name,
          "What the proxy calls itself when it asks for a password."),

      key("intercept.hosts", &ReloadableConfig::intercepted_hosts, ListOf{domain},
          "Hosts whose CONNECTs are decrypted and cached, beside those of each `[[registry]]`."),
      key("intercept.ca_file", &ReloadableConfig::signer_file, or_off(path),
          "The `signer.pem` from `icpctl ca create`, or another authority with its key. When off, "
          "every CONNECT is a tunnel."),

      key("upstream.ca_file", &ReloadableConfig::ca_file, or_off(path),
          "The authorities, in PEM form, that vouch for `https://` origins. When off, the "
          "system's."),
      key("upstream.verify", &ReloadableConfig::verify, Flag{},
          "Whether an origin's certificate is checked. Without that, anyone on the way can fill "
          "the cache."),
      key("upstream.offline", &ReloadableConfig::offline, Flag{},
          "Whether every origin and parent counts as down, so that only what the mesh has is "
          "served."),
      key("upstream.never_direct", &ReloadableConfig::never_direct, Flag{},
          "Whether the parents are the only way out, for CONNECT and `https://` origins too."),
      key("upstream.direct_domains", &ReloadableConfig::direct_domains, ListOf{domain},
          "Hosts that are always reached without a parent."),
      key("upstream.max_pending", &StartupConfig::max_pending,
          Whole<unsigned>{.least = 1, .most = 1'000'000},
          "How many requests may wait for one origin to begin its answer. Four times as many may "
          "queue behind them, and any more get 503.",
          "1024, or a sixteenth of the file descriptors"),
      key("upstream.connections_per_object", &StartupConfig::connections_per_object,
          Whole<unsigned>{.least = 1, .most = 32},
          "Over how many connections a node may read one large object from its origin. Ranges that "
          "clients ask for at the same time each get one in any case."),
      key("upstream.download_rate", &StartupConfig::download_rate, rate,
          "The most that the node takes from origins and parents each second, tunnels included."),

      key("cache.memory", &StartupConfig::memory, Size{.least = 0, .most = 64 * tebibyte},
          "The size of the memory tier, with its bookkeeping and the fills under way."),
      key("cache.max_object_size", &StartupConfig::max_object_size,
          OrWord<Size, std::optional<std::uint64_t>>{.kind = {.least = 0, .most = 1024 * tebibyte},
                                                     .word = "off",
                                                     .meaning = std::nullopt},
          "The largest body that is stored. A larger one is passed on. When off, only the size of "
          "the tier limits it."),
      key("cache.disk_path", &StartupConfig::disk_path, or_off(path),
          "A directory for the disk tier. It is created if it is missing."),
      key("cache.disk_size", &StartupConfig::disk_size,
          Size{.least = mebibyte, .most = 1024 * tebibyte},
          "The most that the disk tier may occupy."),
      key("cache.disk_mmap", &StartupConfig::disk_mmap, Flag{},
          "Whether small objects are read from the disk through a mapping. That is faster, but up "
          "to 2 GB of the page cache then show as resident memory."),
      key("cache.scrub_rate", &StartupConfig::scrub_rate, Size{.least = 0, .most = 16 * gibibyte},
          "How much of the disk tier is checked for damage each second, in the background. Zero "
          "turns that off, and leaves files from store format 1 without checksums."),
      key("cache.replacement", &StartupConfig::replacement, OneOf{replacement_names},
          "What leaves a full tier first."),
      key("cache.keep_set_cookie", &StartupConfig::keep_set_cookie, Flag{},
          "Whether hits replay `Set-Cookie`, as RFC 9111 allows. One user's cookie then reaches "
          "others."),
      key("cache.stale_grace", &StartupConfig::stale_grace, Time{.least = 0ms, .most = 3650 * 24h},
          "How long past its freshness a response is served while the origin is down, unless it "
          "forbids that or has `stale-if-error`."),

      key("mesh.mode", &StartupConfig::mode, OneOf{mesh::mode_names},
          "How nodes find each other's copies."),
      key("mesh.listen", &StartupConfig::mesh_listen, or_off(endpoint),
          "The ICP socket. Connections to siblings leave from its address too.",
          "the address of `http.listen`, with this node's `icp_port`"),
      key("mesh.alpha", &StartupConfig::alpha, alpha,
          "How many of the listed holders are queried, or in digest mode tried."),
      key("mesh.timeout", &StartupConfig::timeout, Time{.least = 1ms, .most = 10s},
          "How long a lookup waits in silence before it turns to the origin."),
      key("mesh.variant", &StartupConfig::querier, OneOf{mesh::querier_names},
          "Who queries the holders: the node with the miss, the owner, or nobody."),
      key("mesh.update", &StartupConfig::update, OneOf{mesh::update_policy_names},
          "Whether a node is listed as a holder when it asks, or only when it has the object."),
      key("mesh.choice", &StartupConfig::choice, OneOf{mesh::choice_names},
          "How an owner picks among more than `alpha` holders."),
      key("mesh.directory_size", &StartupConfig::directory_size,
          Size{.least = kibibyte, .most = 64 * gibibyte},
          "The memory for this node's share of the directory. A URL takes 73 bytes."),
      key("mesh.directory_policy", &StartupConfig::directory_policy, OneOf{directory_policy_names},
          "Which entry a full directory forgets."),
      key("mesh.prefer_faster_origin", &StartupConfig::prefers_faster_origin, Flag{},
          "Whether a holder that is over 10 ms away is passed over when the origin answers "
          "sooner."),
      key("mesh.pieces", &StartupConfig::pieces, Flag{},
          "Whether dbdcm mode shares large objects in pieces. When off, the node gives and takes "
          "them whole."),
      key("mesh.upload_rate", &StartupConfig::upload_rate, rate,
          "The most that the node sends to all its siblings each second."),
      key("mesh.dscp", &StartupConfig::dscp, Whole<std::uint8_t>{.least = 0, .most = 63},
          "The DSCP code of the mesh's datagrams, by which switches can let them overtake "
          "downloads. Zero leaves them unmarked."),
      key("mesh.hint_size", &StartupConfig::hint_size,
          Size{.least = kibibyte, .most = 64 * gibibyte},
          "The size of the table of hints mode. A URL anywhere in the mesh takes about 24 bytes."),
      key("mesh.hint_delay", &StartupConfig::hint_delay, Time{.least = 1ms, .most = 10min},
          "How long hints wait to be batched, at each step through the hierarchy."),
      key("mesh.digest_interval", &StartupConfig::digest_interval, Time{.least = 10ms, .most = 24h},
          "How often digest mode asks each peer whether its digest has changed."),
      key("mesh.push_on_update", &StartupConfig::push_on_update, Flag{},
          "Whether a new version goes to the nodes that have the old one."),
      key("mesh.push_shared", &StartupConfig::push_shared, OneOf{mesh::push_shared_names},
          "When an object passes between two sites, or racks, how many nodes of each one around "
          "them are offered it."),
      key("mesh.lend_space", &StartupConfig::lends, Flag{},
          "Hierarchical GreedyDual: whether a last copy that is evicted moves to a neighbour with "
          "more use for the space."),
      key("mesh.push_budget", &StartupConfig::push_budget,
          Size{.least = kibibyte, .most = tebibyte},
          "How much a node takes in pushes and loans each second, and how much it offers."),
      key("mesh.redirect", &StartupConfig::redirect, OneOf{redirect_names},
          "Which clients are sent to a sibling with status 317, and not relayed to.",
          R"("capable" in berkeley mode, else "never")"),
      key("mesh.group", &StartupConfig::group, or_off(group),
          "The multicast group of berkeley mode. Without one, the query goes to each peer in "
          "turn."),
      key("mesh.group_ttl", &StartupConfig::group_ttl, Whole<std::uint8_t>{.least = 0, .most = 255},
          "The time to live of a multicast query. At 1 it crosses no router."),
      key("mesh.group_interface", &StartupConfig::group_interface, or_off(interface),
          "The interface for multicast. When off, the one with this node's address."),
      key("mesh.discover", &ReloadableConfig::discover, or_off(dns_name),
          "A name whose A or AAAA records list the nodes, or whose SRV records do if it starts "
          "with `_`."),
      key("mesh.secret_file", &StartupConfig::secret_file, or_off(path),
          "A file with the key that seals datagrams between nodes, and during a rotation a second "
          "that is accepted too."),
      key("mesh.certificate_file", &ReloadableConfig::mesh_certificate_file, or_off(path),
          "This node's certificate. With it, objects travel between siblings over TLS."),
      key("mesh.key_file", &ReloadableConfig::mesh_key_file, or_off(path),
          "Its key, unless the same file holds it."),
      key("mesh.ca_file", &ReloadableConfig::mesh_ca_file, or_off(path),
          "The mesh's own authority. Any certificate from it passes for a sibling's."),

      key("timeouts.idle", &StartupConfig::idle_timeout, timeout,
          "How long a client connection may stay open between requests."),
      key("timeouts.request", &StartupConfig::request_timeout, timeout,
          "How long a request head may take from its first byte."),
      key("timeouts.client", &StartupConfig::client_timeout, timeout,
          "How long a client may send nothing of its body, or take nothing of ours."),
      key("timeouts.connect", &StartupConfig::connect_timeout, timeout,
          "How long connecting to an origin may take."),
      key("timeouts.origin", &StartupConfig::origin_timeout, timeout,
          "How long an origin may stay silent."),
      key("timeouts.tunnel", &StartupConfig::tunnel_timeout, timeout,
          "How long a tunnel or WebSocket may stay silent both ways."),
      key("timeouts.drain", &StartupConfig::drain_timeout, Time{.least = 0ms, .most = 24h},
          "How long requests under way may go on after SIGTERM."),
      key("timeouts.upgrade_drain", &StartupConfig::upgrade_drain_timeout,
          Time{.least = 0ms, .most = 30 * 24h},
          "How long the old process may go on with its transfers after an upgrade."),

      key("dns.servers", &StartupConfig::dns_servers, ListOf{dns_server},
          "The name servers to ask. With none, those of `/etc/resolv.conf`."),
      key("log.access", &StartupConfig::access_log, or_off(log_target),
          "Where the access log goes."),
      key("log.format", &StartupConfig::log_format, OneOf{log_format_names},
          "Whether its lines are in Squid's native format, or JSON objects."),
      key("log.messages", &StartupConfig::messages_log, messages_target,
          "Where messages for the operator go, once the daemon has started."),

      key("admin.listen", &StartupConfig::admin_listen, or_off(endpoint),
          "The status page, the metrics and the JSON API. If the key is absent and the port is "
          "taken, the daemon runs without them."),
      key("admin.token_file", &StartupConfig::admin_token_file, or_off(path),
          "A file with the bearer token that the admin port then demands. An address other than "
          "loopback needs one."),
  };
  return settings;
}

}  // namespace dbdcm::config
