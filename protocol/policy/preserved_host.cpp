#include "protocol/policy/preserved_host.hpp"

#include <fmt/format.h>

#include "base/text.hpp"
#include "protocol/http/validation.hpp"
#include "protocol/policy/host_field.hpp"

namespace dbdcm::policy {
namespace {

constexpr std::string_view key_host = "preserve-host.invalid";

}  // namespace

std::optional<PreservedHost> PreservedHost::from_key(const http::Url& key) {
  const auto [scheme, after_scheme] = split_once(key.path().substr(1), '/');
  const auto [origin, after_origin] = split_once(after_scheme.value_or(""), '/');
  const auto [host, path] = split_once(after_origin.value_or(""), '/');
  auto url = http::Url::parse(fmt::format("{}://{}/{}", scheme, origin, path.value_or("")));
  if (!url || (canonical_host(host, false) != host && canonical_host(host, true) != host)) {
    return std::nullopt;
  }
  PreservedHost preserved{.host = std::string{host}, .url = std::move(*url)};
  if (preserved.key_for(preserved.url) != key) return std::nullopt;
  return preserved;
}

http::Url PreservedHost::key_for(const http::Url& at_origin) const {
  static const http::Url root = *http::Url::parse(fmt::format("http://{}", key_host));
  return root.with_path(fmt::format("/{}/{}/{}{}", at_origin.is_https() ? "https" : "http",
                                    at_origin.authority(), host, at_origin.path()));
}

http::Url PreservedHost::at_origin(const http::Url& named) const {
  return named.authority() == host ? url.with_path(named.path()) : named;
}

std::optional<http::Url> PreservedHost::redirect(const http::Url& from, const http::Url& to) const {
  http::Url next = at_origin(to);
  if (next.origin() == url.origin()) return next == from ? std::nullopt : std::optional{next};
  const std::string name = HostPort::parse(host, 80).value().host;
  return to.server().host.find(name) == std::string::npos ? std::optional{to} : std::nullopt;
}

std::vector<http::Url> PreservedHost::invalidated_by(std::string_view method,
                                                     const http::ResponseHead& response) const {
  http::ResponseHead mapped{.status = response.status};
  for (const std::string_view name : {"Location", "Content-Location"}) {
    const auto reference = response.fields.first(name);
    const auto named = reference ? url.resolve(*reference) : std::nullopt;
    if (named) mapped.fields.add(name, at_origin(*named).text());
  }
  return http::invalidated_by(method, url, mapped);
}

std::optional<std::string> preserved_key_for(const Route& route, const http::Url& url) {
  if (!route.preserve_host || is_preserved_host_key(url)) return std::nullopt;
  if (url.origin() == route.origin.origin()) {
    const std::string all = PreservedHost{}.key_for(url.with_path("/")).text();
    return all.substr(0, all.size() - 1);
  }
  if (!route.serves_host(url.server().host) || !url.path().starts_with(route.path))
    return std::nullopt;
  return PreservedHost{.host = std::string{url.authority()}}
      .key_for(route.url_for(url.path()))
      .text();
}

bool is_preserved_host_key(const http::Url& url) {
  return url.server().host == key_host;
}

}  // namespace dbdcm::policy
