#include "daemon/config/complete_reloadable.hpp"

#include <fmt/format.h>

#include "base/text_file.hpp"
#include "daemon/config/complete_backends.hpp"
#include "daemon/config/complete_intercept.hpp"
#include "daemon/config/complete_registries.hpp"
#include "daemon/config/passwords.hpp"

namespace dbdcm::config {
namespace {

using io::TlsContext;

void anchor_paths(ReloadableConfig& config, const Source& source) {
  for (auto* path : {&config.password_file, &config.ca_file, &config.mesh_certificate_file,
                     &config.mesh_key_file, &config.mesh_ca_file}) {
    source.anchor(*path);
  }
  for (ReverseConfig& reverse : config.reverse) {
    source.anchor(reverse.certificate_file);
    source.anchor(reverse.key_file);
  }
  for (registry::Registry& table : config.registries) {
    for (auto* path : {&table.certificate_file, &table.key_file, &table.login_file})
      source.anchor(*path);
  }
  for (ParentConfig& parent : config.parents) source.anchor(parent.login_file);
}

std::optional<Error> check_url_rule(const policy::UrlRule& rule, std::size_t index,
                                    const Source& source) {
  const auto error = [&](std::string_view key, std::string_view problem) {
    return source.error(indexed_key(key, index), problem);
  };
  if (const auto problem = rule.key ? rule.match.check_replacement(*rule.key) : std::nullopt) {
    return error("rule.key", problem->message);
  }
  if (rule.lifetime && rule.has_pattern()) {
    return error("rule.lifetime", "a rule has either this or the refresh_ keys");
  }
  if (rule.refresh_min && rule.refresh_max && *rule.refresh_min > *rule.refresh_max) {
    return error("rule.refresh_min", "it is more than refresh_max");
  }
  if ((rule.override_expire || rule.override_lastmod) && !rule.refresh_min) {
    return error(rule.override_expire ? "rule.override_expire" : "rule.override_lastmod",
                 "it needs refresh_min");
  }
  return std::nullopt;
}

std::optional<Error> complete_access(ReloadableConfig& config, const Source& source) {
  for (std::size_t i = 0; i < config.access_rules.size(); ++i) {
    const policy::AccessRule& rule = config.access_rules[i];
    if (!rule.users.empty() && !config.password_file) {
      return source.error(indexed_key("acl.users", i), "it needs access.password_file");
    }
    // An empty list could be meant as "nobody" or as "anybody", and a wrong guess would open or
    // close access.
    for (const auto& [key, is_empty] : {std::pair{"acl.clients", rule.clients.empty()},
                                        {"acl.domains", rule.domains.empty()},
                                        {"acl.ports", rule.ports.empty()},
                                        {"acl.methods", rule.methods.empty()},
                                        {"acl.users", rule.users.empty()}}) {
      if (is_empty && source.sets(indexed_key(key, i))) {
        return source.error(
            indexed_key(key, i),
            "an empty list is ambiguous; leave the key out to mean any, or else the rule");
      }
    }
  }
  if (!config.password_file) return std::nullopt;
  auto passwords = read_passwords(*config.password_file);
  if (!passwords) return source.error("access.password_file", passwords.error().message);
  config.passwords = std::move(*passwords);
  return std::nullopt;
}

/// Sets `authorization` from a file with user:password.
std::optional<Error> read_login(const std::string& file, std::string& authorization,
                                std::string_view key, const Source& source) {
  const auto text = read_text_file(file);
  if (!text) return source.error(key, text.error().message);
  const std::size_t first = std::min(text->size(), text->find_first_not_of(" \t\n"));
  const auto login =
      http::Login::parse(text->substr(first, text->find_last_not_of(" \t\n") + 1 - first));
  if (!login)
    return source.error(key, fmt::format("expected one line with user:password in {}", file));
  authorization = login->to_field();
  return std::nullopt;
}

std::optional<Error> complete_parent(ParentConfig& parent, std::size_t index,
                                     const Source& source) {
  if (parent.login) parent.authorization = parent.login->to_field();
  if (!parent.login_file) return std::nullopt;
  const std::string key = indexed_key("parent.login_file", index);
  if (parent.login) return source.error(key, "a parent has either this or login");
  return read_login(*parent.login_file, parent.authorization, key, source);
}

std::optional<Error> read_account(registry::Registry& table, std::size_t index,
                                  const Source& source) {
  if (!table.login_file) return std::nullopt;
  return read_login(*table.login_file, table.account, indexed_key("registry.login_file", index),
                    source);
}

constexpr std::string_view needs_senders =
    "it needs trusted_proxies, the load balancers whose PROXY header is believed";

bool overlap(const policy::Route& a, const policy::Route& b) {
  return a.path == b.path && ((a.hosts.empty() && b.hosts.empty()) ||
                              std::ranges::find_first_of(a.hosts, b.hosts) != a.hosts.end());
}

Site& site_for(ReloadableConfig& config, const Endpoint& listen) {
  const auto site = std::ranges::find(config.sites, listen, &Site::listen);
  return site == config.sites.end() ? config.sites.emplace_back(Site{.listen = listen}) : *site;
}

/// `table` is one of the tables that are called `name`.
template <class Table>
std::optional<Error> add_certificate(Site& site, const Table& table, const std::string& name,
                                     std::size_t index, const Source& source) {
  if (!table.certificate_file) {
    if (!table.key_file) return std::nullopt;
    return source.error(indexed_key(name + ".key_file", index), "it needs certificate_file");
  }
  auto tls = TlsContext::for_server({.certificate_file = *table.certificate_file,
                                     .key_file = table.key_file.value_or(*table.certificate_file)});
  if (!tls)
    return source.error(indexed_key(name + ".certificate_file", index), tls.error().message);
  if (site.tls) {
    site.tls->add_alternative(*tls);
  } else {
    site.tls = *tls;
  }
  return std::nullopt;
}

std::optional<Error> add_to_site(ReloadableConfig& config, std::size_t index,
                                 const Source& source) {
  const ReverseConfig& reverse = config.reverse[index];
  Site& site = site_for(config, reverse.listen);
  if (std::ranges::any_of(site.routes,
                          [&](const policy::Route& route) { return overlap(route, reverse); })) {
    return source.error(indexed_key("reverse.listen", index),
                        "an earlier [[reverse]] has the same address, host and path");
  }
  if (reverse.proxy_protocol) {
    if (reverse.trusted_proxies.empty())
      return source.error(indexed_key("reverse.proxy_protocol", index), needs_senders);
    std::ranges::copy(reverse.trusted_proxies, std::back_inserter(site.proxy_protocol_senders));
  }
  site.routes.push_back(static_cast<const policy::Route&>(reverse));
  return add_certificate(site, reverse, "reverse", index, source);
}

std::optional<Error> add_mirror(ReloadableConfig& config, std::size_t index, const Source& source) {
  const registry::Registry& table = config.registries[index];
  if (!table.listen) return std::nullopt;
  Site& site = site_for(config, *table.listen);
  if (!site.is_mirror())
    return source.error(indexed_key("registry.listen", index),
                        "a [[reverse]] has this address too");
  return add_certificate(site, table, "registry", index, source);
}

std::optional<Error> complete_sibling_tls(ReloadableConfig& config, const Source& source) {
  if (!config.mesh_certificate_file && !config.mesh_key_file && !config.mesh_ca_file)
    return std::nullopt;
  if (!config.mesh_certificate_file || !config.mesh_ca_file) {
    return source.error(
        config.mesh_ca_file ? "mesh.certificate_file" : "mesh.ca_file",
        "it is missing; TLS between siblings needs mesh.certificate_file and mesh.ca_file");
  }
  const TlsContext::Identity identity{
      .certificate_file = *config.mesh_certificate_file,
      .key_file = config.mesh_key_file.value_or(*config.mesh_certificate_file)};
  const TlsContext::Trust trust{.ca_file = config.mesh_ca_file};
  const auto server = TlsContext::for_server(identity, trust);
  const auto client = server ? TlsContext::for_client(trust, identity) : server;
  if (!client) return source.error("mesh.certificate_file", client.error().message);
  if (const auto fault = server->why_not_mutual())
    config.mesh_certificate_fault = source.error("mesh.certificate_file", *fault);
  config.from_siblings = *server;
  config.to_siblings = *client;
  return std::nullopt;
}

}  // namespace

std::optional<Error> complete_reloadable(ReloadableConfig& config, const Source& source) {
  anchor_paths(config, source);
  if (config.proxy_protocol && config.trusted_proxies.empty())
    return source.error("http.proxy_protocol", needs_senders);
  for (std::size_t i = 0; i < config.rules.size(); ++i) {
    if (auto error = check_url_rule(config.rules[i], i, source)) return error;
  }
  for (std::size_t i = 0; i < config.reverse.size(); ++i) {
    if (auto error = add_to_site(config, i, source)) return error;
  }
  if (auto error = complete_backends(config, source)) return error;
  if (auto error = complete_registries(config.registries, source)) return error;
  for (std::size_t i = 0; i < config.registries.size(); ++i) {
    if (auto error = read_account(config.registries[i], i, source)) return error;
    if (auto error = add_mirror(config, i, source)) return error;
  }
  for (std::size_t i = 0; i < config.parents.size(); ++i) {
    if (auto error = complete_parent(config.parents[i], i, source)) return error;
  }
  if (config.never_direct && config.parents.empty()) {
    return source.error("upstream.never_direct",
                        "there is no [[parent]], so there would be no way out");
  }
  const auto to_origins =
      TlsContext::for_client({.ca_file = config.ca_file, .verifies = config.verify});
  if (!to_origins) return source.error("upstream.ca_file", to_origins.error().message);
  config.to_origins = *to_origins;
  if (auto error = complete_intercept(config, source)) return error;
  if (auto error = complete_access(config, source)) return error;
  return complete_sibling_tls(config, source);
}

}  // namespace dbdcm::config
