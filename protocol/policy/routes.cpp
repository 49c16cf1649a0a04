#include "protocol/policy/routes.hpp"

#include <fmt/format.h>

#include "base/text.hpp"

namespace dbdcm::policy {
namespace {

std::string_view without_slash(std::string_view folder) {
  return folder.substr(0, folder.size() - 1);
}

/// "/a/" covers "/a" and "/a?b" too, but not "/ab".
bool covers(std::string_view folder, std::string_view text) {
  const std::string_view stem = without_slash(folder);
  return text.starts_with(stem) &&
         (text.size() == stem.size() ||
          std::string_view{"/?#"}.find(text[stem.size()]) != std::string_view::npos);
}

/// Says how specifically the route names this host. It is zero if the route is not for the host.
std::size_t closeness(const Route& route, std::string_view host) {
  std::size_t best = route.hosts.empty() ? 1 : 0;
  for (const Domain& domain : route.hosts) {
    if (!domain.contains(host)) continue;
    best = std::max(best, domain.text().starts_with('.') ? domain.text().size() : SIZE_MAX);
  }
  return best;
}

}  // namespace

http::Url Route::url_for(std::string_view target) const {
  if (path.size() == 1 && origin.path().size() == 1) return origin.with_path(target);
  const std::string joined =
      fmt::format("{}{}", without_slash(origin.path()), target.substr(path.size() - 1));
  return origin.with_path(joined.starts_with('/') ? joined : '/' + joined);
}

const Route* choose_route(std::span<const Route> routes, std::string_view host,
                          std::string_view target) {
  const Route* best = nullptr;
  std::pair<std::size_t, std::size_t> best_rank{1, 0};
  for (const Route& route : routes) {
    const std::pair rank{closeness(route, host), route.path.size()};
    if (rank <= best_rank || !covers(route.path, target)) continue;
    best = &route;
    best_rank = rank;
  }
  return best;
}

bool climbs(std::string_view target) {
  std::string path = lowercase(split_once(target, '?').before);
  std::string plain;
  for (std::string_view rest = path; !rest.empty();) {
    const bool is_dot = rest.starts_with("%2e");
    const bool is_slash = rest.starts_with("%2f") || rest.starts_with("%5c");
    const char letter = is_dot ? '.' : rest.front();
    // Some servers end a segment at a backslash, a semicolon or a hash.
    plain += is_slash || letter == '\\' || letter == ';' || letter == '#' ? '/' : letter;
    rest.remove_prefix(is_dot || is_slash ? 3 : 1);
  }
  return (plain + '/').find("/../") != std::string::npos;
}

std::vector<Alias> aliases_of(std::span<const Route> routes, const http::Url& own) {
  std::vector<Alias> aliases;
  const std::string_view host = own.server().host;
  for (const Route& route : routes) {
    if (choose_route(routes, host, route.path) != &route) continue;
    aliases.push_back({.theirs = route.origin.text(), .ours = own.with_path(route.path).text()});
  }
  // An origin that only another host name leads to is reached by that name, on the same port.
  const std::string_view port = own.authority().substr(own.server().bracketed_host().size());
  for (const Route& route : routes) {
    if (route.serves_host(host) || route.hosts.front().text().starts_with('.')) continue;
    aliases.push_back(
        {.theirs = route.origin.text(),
         .ours = fmt::format("{}://{}{}{}", own.is_https() ? "https" : "http",
                             HostPort{.host = route.hosts.front().text()}.bracketed_host(), port,
                             route.path)});
  }
  std::ranges::stable_sort(aliases, std::greater{},
                           [](const Alias& alias) { return alias.theirs.size(); });
  return aliases;
}

std::vector<Alias> aliases_of_site(const Route& route, std::string_view host) {
  std::vector<Alias> aliases;
  if (route.path == route.origin.path()) return aliases;
  for (const std::string_view scheme : {"http", "https"}) {
    aliases.push_back({.theirs = fmt::format("{}://{}{}", scheme, host, route.origin.path()),
                       .ours = fmt::format("{}://{}{}", scheme, host, route.path)});
  }
  return aliases;
}

std::optional<std::string> through_alias(std::span<const Alias> aliases, std::string_view url) {
  for (const Alias& alias : aliases) {
    if (covers(alias.theirs, url))
      return fmt::format("{}{}", without_slash(alias.ours), url.substr(alias.theirs.size() - 1));
  }
  return std::nullopt;
}

}  // namespace dbdcm::policy
