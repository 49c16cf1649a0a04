// The keys of the tables that may be repeated.
#include "daemon/config/declare.hpp"
#include "protocol/policy/preserved_host.hpp"
#include "protocol/registry/presets.hpp"

namespace dbdcm::config {
namespace {

using policy::AccessRule;
using policy::UrlRule;

std::optional<std::string> read_folder(std::string_view text) {
  const auto url = http::Url::parse(fmt::format("http://a{}", text));
  if (!text.starts_with('/') || !url || text.find_first_of("?#*") != std::string_view::npos ||
      policy::climbs(text)) {
    return std::nullopt;
  }
  return fmt::format("{}{}", text, text.ends_with('/') ? "" : "/");
}

std::optional<http::Url> read_origin(std::string_view text) {
  const auto url = http::Url::parse(text);
  const auto folder =
      url && !policy::is_preserved_host_key(*url) ? read_folder(url->path()) : std::nullopt;
  return folder ? std::optional{url->with_path(*folder)} : std::nullopt;
}

std::optional<std::string> read_method(std::string_view text) {
  if (text.empty() ||
      !std::ranges::all_of(text, [](char c) { return is_alpha(c) || c == '-' || c == '_'; })) {
    return std::nullopt;
  }
  std::string upper{text};
  std::ranges::transform(upper, upper.begin(),
                         [](char c) { return is_alpha(c) ? static_cast<char>(c & ~32) : c; });
  return upper;
}

std::optional<std::string> read_field_name(std::string_view text) {
  const auto is_usual = [](char c) { return is_alpha(c) || is_digit(c) || c == '-' || c == '_'; };
  return !text.empty() && std::ranges::all_of(text, is_usual) ? std::optional<std::string>{text}
                                                              : std::nullopt;
}

std::optional<std::string> read_field_names(std::string_view text) {
  const bool is_valid =
      text == "*" || read_field_name(text.ends_with('*') ? text.substr(0, text.size() - 1) : text);
  return is_valid ? std::optional<std::string>{text} : std::nullopt;
}

struct Backend {
  static std::string expected() { return R"(a host and port such as "10.0.9.1:8080")"; }
  static std::optional<HostPort> read(std::string_view text) { return HostPort::parse(text); }
  static std::string write(const HostPort& backend) { return quote(backend.exact_text()); }
};

struct Expression {
  static std::string expected() {
    return "a regular expression in RE2's syntax, best in single quotes";
  }
  static std::optional<policy::Pattern> read(std::string_view text) {
    const auto pattern = policy::Pattern::parse(text);
    return pattern && !text.empty() ? std::optional{*pattern} : std::nullopt;
  }
  static std::string write(const policy::Pattern& pattern) { return quote(pattern.text()); }
};

struct PresetName {
  static std::string expected() {
    return fmt::format(
        R"(one of "{}")",
        fmt::join(registry::presets() | std::views::transform(&registry::Preset::name), R"(", ")"));
  }
  static std::optional<std::string> read(std::string_view text) {
    const registry::Preset* preset = registry::find_preset(text);
    return preset ? std::optional<std::string>{preset->name} : std::nullopt;
  }
  static std::string write(const std::string& preset) { return quote(preset); }
};

struct Secret {
  static constexpr std::string_view hidden = "********";

  static std::string expected() { return R"("user:password", with the real password)"; }
  static std::optional<http::Login> read(std::string_view text) {
    auto login = http::Login::parse(text);
    return login && login->password != hidden ? login : std::nullopt;
  }
  static std::string write(const http::Login& login) {
    return quote(fmt::format("{}:{}", login.user, hidden));
  }
};

constexpr Parsed<std::string> host{.description = "a host name or an address, without a port",
                                   .read = read_host};
constexpr Parsed<http::Url> origin{
    .description =
        R"(a URL without a query, such as "http://10.0.9.9:80" or "https://a.test/files/")",
    .read = read_origin};
constexpr Parsed<std::string> folder{.description = R"(a path such as "/files/")",
                                     .read = read_folder};
constexpr Parsed<std::string> method{.description = R"(a method such as "GET")",
                                     .read = read_method};
constexpr Parsed<std::string> replacement{
    .description = "text in which $1 to $9 stand for the groups of match", .read = read_line};
constexpr Parsed<std::string> parameter{.description = R"(a name, or the start of some and a "*")",
                                        .read = read_line};
constexpr Parsed<std::string> field_name{.description = R"(a field name such as "Accept")",
                                         .read = read_field_name};
constexpr Parsed<std::string> field_names{
    .description = R"(a field name, or the start of some and a "*")", .read = read_field_names};
constexpr Parsed<std::string> repository{
    .description = R"(a name such as "team/app", or the start of some and a "*")",
    .read = read_line};
constexpr Parsed<policy::PortRange> ports{
    .description = R"(a port, or a range such as "1025-65535")", .read = policy::PortRange::parse};
constexpr Optional<Time> age{{.least = 0ms, .most = 3650 * 24h}};
constexpr Optional<Flag> flag;

}  // namespace

const Settings<registry::Registry>& registry_settings() {
  using registry::Registry;
  constexpr Declare<Registry> key;
  static const Settings<Registry> settings{
      key("registry.preset", &Registry::preset, Optional{PresetName{}},
          "A well-known registry. It sets those of the next four keys that the table leaves out.",
          absent),
      key("registry.kind", &Registry::kind, OneOf{registry::kind_names},
          "The protocol that the upstream speaks.", "the preset's"),
      key("registry.upstream", &Registry::upstream, Optional{origin},
          "Where the registry is. Without it, `apt` recognises a repository on any host.", absent),
      key("registry.name", &Registry::name, name,
          "What the status page and the metrics call it. For `oci`, also what image names call it.",
          "the upstream's host"),
      key("registry.downloads", &Registry::downloads, ListOf{origin},
          "Other places to which its indexes link. The targets of redirects need not be listed."),
      key("registry.listen", &Registry::listen, or_off(endpoint),
          "A mirror of it, open to all. Tables may share an address."),
      key("registry.path", &Registry::path, folder,
          "The folder at which it appears on the mirror. `oci` is always under `/v2/`."),
      key("registry.certificate_file", &Registry::certificate_file, or_off(path),
          "A certificate chain in PEM form. With one, the whole mirror address speaks TLS."),
      key("registry.key_file", &Registry::key_file, or_off(path),
          "Its key, unless the same file holds it."),
      key("registry.login_file", &Registry::login_file, or_off(path),
          "For `oci`: a file with the `user:password` of an upstream account, with which the node "
          "pulls for `access.clients`."),
      key("registry.repositories", &Registry::repositories, ListOf{repository},
          "The repositories for which that account is used."),
      key("registry.index_lifetime", &Registry::index_lifetime, age,
          "How long an index, a tag or a branch is served without asking the upstream, unless the "
          "client asks for a check. If absent, 10 s for an index and none for the others.",
          absent),
      key("registry.approval_lifetime", &Registry::approval_lifetime, age.kind,
          "How long the upstream's word holds that a caller may have an image, a model or a "
          "private file."),
  };
  return settings;
}

const Settings<ReverseConfig>& reverse_settings() {
  constexpr Declare<ReverseConfig> key;
  static const Settings<ReverseConfig> settings{
      key("reverse.listen", &ReverseConfig::listen, endpoint,
          "A server, open to all, in front of an origin. Tables with one address are its routes.",
          required),
      key("reverse.origin", &ReverseConfig::origin, origin,
          "That origin. It receives its own name in `Host`, unless the next key is set.", required),
      key("reverse.preserve_host", &ReverseConfig::preserve_host, Flag{},
          "Whether the origin gets the client's `Host`, which is then part of the key."),
      key("reverse.backends", &ReverseConfig::backends, ListOf{Backend{}},
          "Servers that take the origin's requests in turn. The origin stays the name in the key, "
          "in `Host` and in TLS. With none, that name is looked up."),
      key("reverse.max_fails", &ReverseConfig::max_fails, Whole<unsigned>{.least = 0, .most = 1000},
          "How many failures within `fail_timeout` take a back end out. At 0, none do."),
      key("reverse.fail_timeout", &ReverseConfig::fail_timeout, Time{.least = 10ms, .most = 24h},
          "That time, and how long the back end then stays out before a request tries it."),
      key("reverse.host", &ReverseConfig::hosts, ListOf{domain},
          "The host names that take this route. With none, any."),
      key("reverse.path", &ReverseConfig::path, folder,
          "The paths that take this route. The origin's path is put in its place."),
      key("reverse.certificate_file", &ReverseConfig::certificate_file, or_off(path),
          "A certificate chain in PEM form. With one, the whole listener speaks TLS; of several, "
          "SNI chooses."),
      key("reverse.key_file", &ReverseConfig::key_file, or_off(path),
          "Its key, unless the same file holds it."),
      key("reverse.rewrite_links", &ReverseConfig::rewrite_links, Flag{},
          "Whether links to this listener's origins, in HTML and JSON, are turned towards the "
          "listener."),
      key("reverse.trusted_proxies", &ReverseConfig::trusted_proxies, ListOf{network},
          "Load balancers whose `Forwarded` and `X-Forwarded-*` fields are believed. The access "
          "log and `access.purge` take the client that they name."),
      key("reverse.real_ip_header", &ReverseConfig::real_ip_header,
          OneOf{policy::real_ip_header_names},
          "The field in which they name it; the other two are dropped. With `any`, all that are "
          "present must agree."),
      key("reverse.proxy_protocol", &ReverseConfig::proxy_protocol, Flag{},
          "Whether connections from this table's `trusted_proxies` begin with a PROXY header, of "
          "version 1 or 2, that names the client. It holds for the whole listener."),
  };
  return settings;
}

const Settings<UrlRule>& rule_settings() {
  constexpr Declare<UrlRule> key;
  static const Settings<UrlRule> settings{
      key("rule.match", &UrlRule::match, Expression{},
          "What to look for in the URL. Each key below comes from the first matching rule that has "
          "it.",
          required),
      key("rule.https", &UrlRule::https, flag, "Whether an `http://` URL is fetched over HTTPS.",
          absent),
      key("rule.key", &UrlRule::key, Optional{replacement},
          "What takes the place of the match in the cache key. The request still goes where it was "
          "sent.",
          absent),
      key("rule.drop_query", &UrlRule::drop_query, ListOf{parameter},
          "Query parameters that are left out of the key. Once stored, the object is served "
          "without them.",
          absent),
      key("rule.follow_redirects", &UrlRule::follow_redirects, flag,
          "Whether the cache follows redirects itself, and stores what it finds under the first "
          "URL.",
          absent),
      key("rule.lifetime", &UrlRule::lifetime, age,
          "How long a response is fresh, whatever time the origin gives.", absent),
      key("rule.refresh_min", &UrlRule::refresh_min, age,
          "Squid's MIN: the lifetime of a response with neither its own nor `Last-Modified`.",
          absent),
      key("rule.refresh_percent", &UrlRule::refresh_percent,
          Optional{Whole<unsigned>{.least = 0, .most = 10'000}},
          "Squid's PERCENT: with `Last-Modified`, the lifetime as a share of the time since then; "
          "20 if absent.",
          absent),
      key("rule.refresh_max", &UrlRule::refresh_max, age,
          "Squid's MAX: the limit on both; 3 days if absent.", absent),
      key("rule.override_expire", &UrlRule::override_expire, Flag{},
          "Whether `refresh_min` also lengthens a lifetime that the origin gives."),
      key("rule.override_lastmod", &UrlRule::override_lastmod, Flag{},
          "Whether `refresh_min` also lengthens a lifetime that comes from `Last-Modified`."),
      key("rule.ignore_reload", &UrlRule::ignore_reload, flag,
          "Whether a client's `no-cache` and `max-age` are ignored.", absent),
      key("rule.ignore_no_store", &UrlRule::ignore_no_store, flag,
          "Whether a client's `no-store` is ignored.", absent),
      key("rule.ignore_age", &UrlRule::ignore_age, flag,
          "Whether a lifetime counts from receipt, whatever `Age` and `Date` say.", absent),
      key("rule.drop_set_cookie", &UrlRule::drop_set_cookie, flag,
          "Whether `Set-Cookie` is removed as a response arrives. No client gets the cookie, and "
          "it "
          "no longer makes the response personal.",
          absent),
      key("rule.add_vary", &UrlRule::add_vary, ListOf{field_name},
          "Request fields on which the response depends, although its `Vary` does not say so.",
          absent),
      key("rule.ignore_vary", &UrlRule::ignore_vary, ListOf{field_names},
          "Request fields that are taken out of the response's `Vary`.", absent),
      key("rule.share_authorized", &UrlRule::share_authorized, flag,
          "Whether a response is served to everyone although it is `private`, or answered a "
          "password or cookie.",
          absent),
      key("rule.cache", &UrlRule::cache, flag, "With false, requests pass the cache by.", absent),
      key("rule.mesh", &UrlRule::mesh, flag,
          "With false, each node fetches and keeps its own copy.", absent),
  };
  return settings;
}

const Settings<AccessRule>& acl_settings() {
  constexpr Declare<AccessRule> key;
  constexpr std::string_view exception = "Those to which it does not apply.";
  static const Settings<AccessRule> settings{
      key("acl.action", &AccessRule::action, OneOf{policy::action_names},
          "What becomes of a request from `access.clients`, if this is the first rule that "
          "applies. If none "
          "applies it is denied, unless every rule denies.",
          required),
      key("acl.clients", &AccessRule::clients, ListOf{network}, "The clients to which it applies.",
          absent),
      key("acl.except_clients", &AccessRule::except_clients, ListOf{network}, exception, absent),
      key("acl.domains", &AccessRule::domains, ListOf{domain},
          "The hosts in the URL to which it applies.", absent),
      key("acl.except_domains", &AccessRule::except_domains, ListOf{domain}, exception, absent),
      key("acl.ports", &AccessRule::ports, ListOf{ports},
          "The ports in the URL to which it applies.", absent),
      key("acl.except_ports", &AccessRule::except_ports, ListOf{ports}, exception, absent),
      key("acl.methods", &AccessRule::methods, ListOf{method}, "The methods to which it applies.",
          absent),
      key("acl.except_methods", &AccessRule::except_methods, ListOf{method}, exception, absent),
      key("acl.users", &AccessRule::users, ListOf{name},
          "The users of `access.password_file` to whom it applies.", absent),
      key("acl.login", &AccessRule::login, Flag{},
          "With false, those whom it allows need no password."),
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
      key("peer.location", &PeerConfig::location, location,
          "Its `node.location`, for a peer that does not say, such as a Squid."),
      key("peer.tls", &PeerConfig::tls, Flag{},
          "With `mesh.certificate_file`, whether this peer is reached over TLS. A Squid is not."),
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
      key("parent.login", &ParentConfig::login, Optional{Secret{}},
          "What we log in with. `--check` hides the password.", absent),
      key("parent.login_file", &ParentConfig::login_file, or_off(path),
          "A file with the same on one line."),
  };
  return settings;
}

}  // namespace dbdcm::config
