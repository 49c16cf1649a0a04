#include "daemon/config/complete_backends.hpp"

#include <set>

#include <fmt/format.h>

namespace dbdcm::config {
namespace {

std::optional<Error> check_backends(const ReverseConfig& reverse, std::size_t index,
                                    const Source& source) {
  const std::string key = indexed_key("reverse.backends", index);
  const policy::BackendSettings usual;
  if (reverse.backends.empty() && usual != reverse) {
    const bool has_count = reverse.max_fails != usual.max_fails;
    return source.error(
        indexed_key(has_count ? "reverse.max_fails" : "reverse.fail_timeout", index),
        "it needs backends");
  }
  if (reverse.backends.size() > policy::Balancer::most_backends) {
    return source.error(
        key, fmt::format("an origin has at most {} back ends", policy::Balancer::most_backends));
  }
  std::set<HostPort> seen;
  for (const HostPort& backend : reverse.backends) {
    if (!seen.insert(backend).second) {
      return source.error(key, fmt::format("{} is listed twice", backend.text()));
    }
    if (backend.text() == reverse.listen.text()) {
      return source.error(key, fmt::format("{} is this listener itself", backend.text()));
    }
  }
  return std::nullopt;
}

}  // namespace

std::optional<Error> complete_backends(ReloadableConfig& config, const Source& source) {
  std::map<std::string_view, const policy::BackendSettings*> by_origin;
  for (std::size_t i = 0; i < config.reverse.size(); ++i) {
    const ReverseConfig& reverse = config.reverse[i];
    if (auto error = check_backends(reverse, i, source)) return error;
    const std::string_view origin_name = reverse.origin.origin();
    const policy::BackendSettings& settings = reverse;
    if (*by_origin.emplace(origin_name, &settings).first->second != settings) {
      return source.error(
          indexed_key("reverse.backends", i),
          fmt::format("an earlier [[reverse]] for {} has other backends, max_fails or "
                      "fail_timeout; tables that share an origin share its keys, and must agree",
                      origin_name));
    }
    const bool has_backends = !reverse.backends.empty();
    if ((has_backends || reverse.preserve_host) && config.never_direct &&
        !any_contains(config.direct_domains, reverse.origin.server().host)) {
      return source.error(
          indexed_key(has_backends ? "reverse.backends" : "reverse.preserve_host", i),
          "no parent can be asked for this, so with upstream.never_direct the "
          "origin must be in upstream.direct_domains");
    }
    if (has_backends)
      config.balancers.emplace(origin_name, std::make_shared<policy::Balancer>(settings));
  }
  return std::nullopt;
}

}  // namespace dbdcm::config
