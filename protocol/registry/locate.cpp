#include "protocol/registry/locate.hpp"

#include <fmt/format.h>

#include "protocol/policy/routes.hpp"
#include "protocol/registry/apt.hpp"
#include "protocol/registry/oci.hpp"

namespace dbdcm::registry {
namespace {

/// On a mirror, another place than the upstream is under this, then "https/" or "http/", and its
/// host.
constexpr std::string_view elsewhere = "/-/";

/// Zero if the URL is in none of the registry's places.
std::size_t folder_size_in(const Registry& registry, const http::Url& url) {
  const auto size_of = [&](const http::Url& place) {
    return url.text().starts_with(place.text()) ? place.text().size() : 0;
  };
  std::size_t size = registry.upstream ? size_of(*registry.upstream) : 0;
  for (const http::Url& place : registry.downloads) size = std::max(size, size_of(place));
  return size;
}

Match match_in(const Registry& registry, http::Url url) {
  const std::size_t folder_size = folder_size_in(registry, url);
  Match match{.registry = &registry, .url = std::move(url), .folder_size = folder_size};
  match.resource = classify(registry.kind, match.target());
  // What another host has beside the registry's files is none of its indexes.
  if (!match.is_listed() && registry.upstream && match.resource.type != Resource::Type::file)
    match.resource = {};
  return match;
}

Failure not_served(std::string message) {
  return {.kind = Failure::Kind::not_found, .message = std::move(message)};
}

Result<Match, Failure> match_oci(const std::vector<const Registry*>& tables,
                                 std::string_view target) {
  const auto named = [&](std::string_view name) {
    const auto found = std::ranges::find_if(tables, [name](const Registry* table) {
      return equals_ignoring_case(table->name, name) ||
             equals_ignoring_case(table->upstream.value().authority(), name);
    });
    return found == tables.end() ? nullptr : *found;
  };
  auto [path, name] = oci::take_namespace(target);
  const Registry* table = name ? named(*name) : tables.front();
  if (!table)
    return not_served(fmt::format("No [[registry]] on this mirror is named {}.", quote(*name)));
  const auto [first, rest] = split_once(std::string_view{path}.substr(oci::root.size()), '/');
  // As in an image's name, the first segment is a registry only if it looks like a host.
  const bool is_host = !name && rest && first.find_first_of(".:") != std::string_view::npos;
  if (const Registry* prefixed = is_host ? named(first) : nullptr) {
    table = prefixed;
    path = fmt::format("{}{}", oci::root, *rest);
  }
  // Clients add this only when they know that they are speaking to Docker Hub.
  static const policy::Pattern official =
      *policy::Pattern::parse(R"(^/v2/([a-z0-9][^/]*/(blobs|manifests|tags|referrers)/[^/]+)$)");
  if (table->name == "docker.io") path = official.replaced(std::move(path), "/v2/library/$1");
  return match_in(*table, table->upstream.value().with_path(path));
}

/// `rest` is the target below the mirror's folder, from its slash on.
std::optional<http::Url> url_behind(const Registry& registry, std::string_view rest) {
  if (!registry.upstream) return apt::url_in_path(rest);
  for (const std::string_view scheme : {"https", "http"}) {
    const std::string prefix = fmt::format("{}{}/", elsewhere, scheme);
    if (!rest.starts_with(prefix)) continue;
    const auto url = http::Url::parse(fmt::format("{}://{}", scheme, rest.substr(prefix.size())));
    return url ? std::optional{*url} : std::nullopt;
  }
  return registry.upstream->with_path(
      fmt::format("{}{}", registry.upstream->path(), rest.substr(1)));
}

/// apt may be told to use the mirror's address as its proxy.
Result<Match, Failure> match_absolute(std::span<const Registry> registries, const Endpoint& listen,
                                      std::string_view target) {
  const auto url = http::Url::parse(target);
  if (!url) return refused("its target is neither a path nor a URL");
  const auto any_host = std::ranges::find_if(
      registries, [&](const Registry& table) { return table.listen == listen && !table.upstream; });
  if (any_host == registries.end() || url->server().port == listen.port)
    return match_mirror(registries, listen, url->path());
  return match_in(*any_host, apt::behind_https_marker(*url).value_or(*url));
}

}  // namespace

std::optional<std::string> without_token(const Match& match) {
  static const policy::Pattern token = *policy::Pattern::parse("/t/[^/]+/");
  if (match.registry->kind != Kind::conda || !token.is_found_in(match.url.path()))
    return std::nullopt;
  return token.replaced(match.url.text(), "/t/-/");
}

std::optional<Match> match_url(std::span<const Registry> registries, const http::Url& url) {
  const auto rank = [](const Match& match) {
    return std::pair{match.resource.type != Resource::Type::other, match.folder_size};
  };
  const std::optional<http::Url> marked = apt::behind_https_marker(url);
  std::optional<Match> best;
  for (const Registry& registry : registries) {
    const bool is_marked = marked && registry.kind == Kind::apt;
    const http::Url& real = is_marked ? *marked : url;
    if (registry.upstream && folder_size_in(registry, real) == 0) continue;
    Match match = match_in(registry, real);
    if (!match.is_listed() && !is_marked && match.resource.type == Resource::Type::other) continue;
    if (!best || rank(match) > rank(*best)) best = std::move(match);
  }
  return best;
}

Result<Match, Failure> match_mirror(std::span<const Registry> registries, const Endpoint& listen,
                                    std::string_view target) {
  if (!target.starts_with('/')) return match_absolute(registries, listen, target);
  if (policy::climbs(target)) return refused("its path has a .. segment");
  std::vector<const Registry*> oci_tables;
  const Registry* closest = nullptr;
  for (const Registry& table : registries) {
    if (table.listen != listen) continue;
    if (table.kind == Kind::oci) {
      oci_tables.push_back(&table);
    } else if (target.starts_with(table.path) &&
               (!closest || table.path.size() > closest->path.size())) {
      closest = &table;
    }
  }
  if (!oci_tables.empty() && (target == "/v2" || target.starts_with(oci::root)))
    return match_oci(oci_tables, target == "/v2" ? oci::root : target);
  if (!closest) return not_served("No [[registry]] on this mirror has this path.");
  auto url = url_behind(*closest, target.substr(closest->path.size() - 1));
  if (!url) return not_served("The path does not name a host and a file.");
  return match_in(*closest, std::move(*url));
}

std::optional<std::string> mirror_path(const Registry& registry, const http::Url& url,
                                       bool may_go_anywhere) {
  if (!registry.upstream)
    return fmt::format("{}{}{}{}", registry.path, url.is_https() ? "HTTPS///" : "", url.authority(),
                       url.path());
  if (url.text().starts_with(registry.upstream->text()))
    return registry.path + url.text().substr(registry.upstream->text().size());
  if (!may_go_anywhere && folder_size_in(registry, url) == 0) return std::nullopt;
  return fmt::format("{}{}{}/{}{}", registry.path, elsewhere.substr(1),
                     url.is_https() ? "https" : "http", url.authority(), url.path());
}

std::optional<std::string> mirrored_link(const Match& page, std::string_view link,
                                         const http::Url& own, bool may_go_anywhere) {
  const bool may_leave =
      link.starts_with('/') || link.starts_with("..") || starts_with_ignoring_case(link, "http");
  const auto url = may_leave ? page.url.resolve(link) : std::nullopt;
  if (!url) return std::nullopt;
  const bool has_query = url->path().find('?') != std::string_view::npos;
  const auto path = mirror_path(*page.registry, *url, may_go_anywhere && !has_query);
  if (!path) return std::nullopt;
  return fmt::format("{}{}{}", own.origin(), *path,
                     link.substr(std::min(link.size(), link.find('#'))));
}

}  // namespace dbdcm::registry
