#include "tools/icpctl/squid/topology.hpp"

#include <set>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "protocol/http/basic_auth.hpp"
#include "protocol/http/fields.hpp"

namespace dbdcm::icpctl::squid {
namespace {

std::optional<Endpoint> endpoint_of(std::string_view word) {
  if (parse_decimal(word)) return Endpoint::parse(fmt::format("0.0.0.0:{}", word));
  return Endpoint::parse(word.starts_with("localhost:") ? fmt::format("127.0.0.1{}", word.substr(9))
                                                        : std::string{word});
}

std::optional<HostPort> server_of(const Directive& peer, std::size_t port_at) {
  const std::string_view host = peer.word(0);
  const bool needs_brackets = host.find(':') != std::string_view::npos && !host.starts_with('[');
  return HostPort::parse(needs_brackets ? fmt::format("[{}]:{}", host, peer.word(port_at))
                                        : fmt::format("{}:{}", host, peer.word(port_at)));
}

/// Squid also reads %% as %.
std::string squid_unescape(std::string text) {
  for (std::size_t at = 0; (at = text.find("%%", at)) != std::string::npos; at += 3)
    text.replace(at, 2, "%25");
  return percent_unescape(text);
}

bool is_port(const Directive& line) {
  return line.name == "http_port" || line.name == "https_port";
}

class Topology {
 public:
  Topology(const std::vector<Directive>& directives, const Acls& acls,
           const std::vector<SourcedRule>& rules, Draft& draft)
      : directives_{directives}, acls_{acls}, rules_{rules}, draft_{draft} {}

  bool write() {
    for (const Directive& line : directives_) {
      if (line.name == "cache_peer" && line.has("originserver")) origins_.push_back(&line);
      if (line.name == "icp_port") icp_port_ = &line;
      if (line.name == "udp_incoming_address") icp_address_ = Address::parse(line.word(0));
    }
    for (const Directive& line : directives_) {
      if (is_port(line)) take_port(line);
    }
    for (const Directive& line : directives_) {
      if (line.name == "cache_peer" && !line.has("originserver")) take_peer(line);
      if (line.name == "never_direct" || line.name == "always_direct") take_direct(line);
    }
    if (!has_reverse_) {
      for (const Directive* origin : origins_)
        draft_.note(*origin, "no accel port that leads to it was carried over");
    }
    write_listeners();
    if (!direct_domains_.empty()) draft_.set("upstream.direct_domains", toml_list(direct_domains_));
    if (never_direct_ && has_parent_) draft_.set("upstream.never_direct", "true");
    return !never_direct_ || has_parent_ || (has_reverse_ && !forward_);
  }

 private:
  void take_port(const Directive& line) {
    const auto endpoint = endpoint_of(line.word(0));
    if (!endpoint) return draft_.note(line, "expected a port, or an address and a port");
    for (const std::string_view mode :
         {"intercept", "transparent", "tproxy", "require-proxy-header"}) {
      if (line.has(mode))
        return draft_.note(line, fmt::format("a port with {} has no equivalent", mode));
    }
    if (line.has("ssl-bump"))
      return draft_.note(
          line, "a port with ssl-bump is left out, since its tunnels would pass unchecked");
    if (line.option("clientca"))
      return draft_.note(line, "client certificates cannot be checked, so the port is left out");
    if (!listening_.insert(*endpoint).second)
      return draft_.note(line, "an earlier line has this port");
    if (line.has("accel") || line.has("vhost") || line.option("defaultsite"))
      return take_accel_port(line, *endpoint);
    if (line.name == "https_port")
      return draft_.note(line, "the forward proxy takes no TLS from clients");
    if (forward_) return draft_.note(line, "there is only one forward port, and it is the first");
    forward_ = endpoint;
    if (line.words.size() > 1) draft_.note(line, "its options are left out");
  }

  /// Whether Squid lets every request for `hosts`, or with none for any host, go to the peer.
  bool serves_all(const Directive& peer, const std::vector<policy::Domain>& hosts) const {
    const std::string name = lowercase(peer.option("name").value_or(peer.word(0)));
    std::set<std::string> allowed;
    bool is_restricted = false;
    for (const Directive& line : directives_) {
      if (lowercase(line.word(0)) != name) continue;
      if (line.name == "cache_peer_domain") return false;
      if (line.name != "cache_peer_access") continue;
      is_restricted = true;
      Directive access = line;
      access.words.erase(access.words.begin());
      const std::vector<Condition> conditions = acls_.conditions_of(access);
      if (access.word(0) != "allow") break;
      if (conditions.size() != 1 || conditions[0].negated) continue;
      if (conditions[0].acl.kind == Acl::Kind::always) return true;
      if (conditions[0].acl.kind != Acl::Kind::dstdomain) continue;
      for (const policy::Domain& domain : conditions[0].acl.domains) allowed.insert(domain.text());
    }
    const auto is_allowed = [&](const policy::Domain& host) {
      return allowed.contains(host.text());
    };
    return !is_restricted || (!hosts.empty() && std::ranges::all_of(hosts, is_allowed));
  }

  void take_accel_port(const Directive& line, const Endpoint& listen) {
    const auto server = origins_.size() == 1 ? server_of(*origins_.front(), 2) : std::nullopt;
    const auto hosts = public_hosts(rules_, listen.port);
    if (!server || !serves_all(*origins_.front(), hosts.value_or(std::vector<policy::Domain>{}))) {
      return draft_.note(
          line,
          "it has not exactly one originserver for all requests; write a [[reverse]] for each");
    }
    if (!hosts)
      return draft_.note(line,
                         "a [[reverse]] is open to all, and http_access is not, so it is left out");
    const auto certificate =
        line.option("tls-cert") ? line.option("tls-cert") : line.option("cert");
    if (line.name == "https_port" && !certificate)
      return draft_.note(line, "it names no certificate");

    const bool secure = origins_.front()->has("tls") || origins_.front()->has("ssl");
    Draft::Table& table = draft_.add("reverse", line.place());
    table.set("listen", quote(listen.text()))
        .set("origin", quote(fmt::format("http{}://{}", secure ? "s" : "", server->text())));
    std::vector<std::string> names;
    for (const policy::Domain& host : *hosts) names.push_back(host.text());
    if (!names.empty()) table.set("host", toml_list(names));
    if (certificate) table.set("certificate_file", quote(line.path(*certificate)));
    const auto key = line.option("tls-key") ? line.option("tls-key") : line.option("key");
    if (certificate && key) table.set("key_file", quote(line.path(*key)));
    draft_.note(line, "the origin now gets its own name in Host, and not the client's");
    has_reverse_ = true;
  }

  void take_peer(const Directive& line) {
    const auto server = server_of(line, 2);
    if (!server) return draft_.note(line, "expected a host, a type and two ports");
    if (line.has("tls") || line.has("ssl"))
      return draft_.note(line, "a peer that is reached over TLS is left out");
    if (!serves_all(line, {}))
      return draft_.note(line, "it is left out, since only some requests were allowed to use it");
    if (line.word(1) == "parent") return take_parent(line, *server);
    const auto icp = server_of(line, 3);
    if (line.word(1) != "sibling" || !icp || line.has("htcp"))
      return draft_.note(line, "only a sibling with an ICP port can be a [[peer]]");
    if (!forward_ || !siblings_.insert(*icp).second)
      return draft_.note(line, "there is no forward port, or it is listed twice");
    draft_.add("peer", line.place())
        .set("name", quote(icp->text()))
        .set("host", quote(server->host))
        .set("http_port", std::to_string(server->port))
        .set("icp_port", std::to_string(icp->port));
    draft_.note(line, "a peer may always query this node and fetch what it has stored");
    note_options(line);
  }

  void take_parent(const Directive& line, const HostPort& server) {
    Draft::Table& table = draft_.add("parent", line.place());
    table.set("host", quote(server.host)).set("http_port", std::to_string(server.port));
    has_parent_ = true;
    const std::string login = squid_unescape(std::string{line.option("login").value_or("")});
    const bool is_fixed =
        http::Login::parse(login) && !login.starts_with("*:") && !login.starts_with("NEGOTIATE");
    if (is_fixed) table.set("login", quote(login));
    if (!is_fixed && !login.empty()) draft_.note(line, "only login=user:password is carried over");
    note_options(line);
  }

  void note_options(const Directive& line) {
    std::vector<std::string> lost;
    for (const std::string& word :
         std::span{line.words}.subspan(std::min<std::size_t>(4, line.words.size()))) {
      const std::string_view name = split_once(word, '=').before;
      if (!http::is_one_of(
              name, {"name", "login", "default", "no-query", "no-digest", "no-netdb-exchange"})) {
        lost.push_back(percent_escape(name));
      }
    }
    if (!lost.empty()) draft_.note(line, fmt::format("left out: {}", fmt::join(lost, ", ")));
  }

  void take_direct(const Directive& line) {
    const std::vector<Condition> conditions = acls_.conditions_of(line);
    const auto is_only = [&](Acl::Kind kind) {
      return conditions.size() == 1 && !conditions[0].negated && conditions[0].acl.kind == kind;
    };
    const bool is_always = line.name == "always_direct";
    const bool lets_go = (line.word(0) == "allow") == is_always;
    bool& is_settled = is_always ? always_is_settled_ : never_direct_;
    if (!lets_go) {
      is_settled = true;
      if (!is_always && !is_only(Acl::Kind::always))
        draft_.note(line, "it now holds for every request");
    } else if (is_only(Acl::Kind::dstdomain) && !is_settled) {
      for (const policy::Domain& domain : conditions[0].acl.domains)
        direct_domains_.push_back(domain.text());
    } else if (!is_only(Acl::Kind::always) || is_always) {
      draft_.note(line, "only a plain list of domains can go direct");
    }
  }

  void write_listeners() {
    if (forward_ || has_reverse_) {
      draft_.set("http.listen", quote(forward_ ? forward_->text() : "off"));
    } else {
      draft_.note("no http_port was carried over, so the proxy listens on 127.0.0.1:3128");
      if (std::ranges::any_of(directives_, is_port)) {
        draft_.add("acl", "no port was carried over; remove this rule to open one")
            .set("action", quote("deny"));
      }
    }
    const auto port = parse_decimal(icp_port_ ? icp_port_->word(0) : "0").value_or(0);
    const bool has_icp = port > 0 && port <= UINT16_MAX;
    if (siblings_.empty()) {
      if (has_icp) draft_.note(*icp_port_, "with no sibling, the port stays shut");
      return;
    }
    // The other modes need all nodes to share one peer list, in order to agree on a URL's owner.
    draft_.set("mesh.mode", quote("squid"));
    const Endpoint listen{.address = icp_address_.value_or(forward_.value().address),
                          .port = static_cast<std::uint16_t>(port)};
    draft_.set("mesh.listen", quote(has_icp ? listen.text() : "off"));
    if (!has_icp) draft_.note("there is no icp_port, so the mesh is off until mesh.listen is set");
  }

  const std::vector<Directive>& directives_;
  const Acls& acls_;
  const std::vector<SourcedRule>& rules_;
  Draft& draft_;
  std::vector<const Directive*> origins_;
  const Directive* icp_port_ = nullptr;
  std::optional<Address> icp_address_;
  std::optional<Endpoint> forward_;
  std::set<Endpoint> listening_;
  std::set<HostPort> siblings_;
  std::vector<std::string> direct_domains_;
  bool has_reverse_ = false;
  bool has_parent_ = false;
  bool never_direct_ = false;
  bool always_is_settled_ = false;
};

}  // namespace

bool write_topology(const std::vector<Directive>& directives, const Acls& acls,
                    const std::vector<SourcedRule>& rules, Draft& draft) {
  return Topology{directives, acls, rules, draft}.write();
}

}  // namespace dbdcm::icpctl::squid
