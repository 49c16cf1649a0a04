#include "daemon/admin/routes.hpp"

#include <fmt/format.h>

#include "protocol/registry/plans.hpp"

namespace dbdcm::admin {

Result<std::string> key_of(const LatestConfig& latest, std::string_view url) {
  auto parsed = http::Url::parse(trim(url));
  const ReloadableConfigPtr config = latest.load();
  if (const auto match =
          parsed ? registry::match_for_operator(config->registries, *parsed) : std::nullopt)
    return registry::key_of(*match).text();
  if (parsed) parsed = policy::key_of(config->rules, *parsed);
  if (!parsed) return Error{fmt::format("The url is refused: {}.", parsed.error().message)};
  return parsed->text();
}

Duration peer_timeout_of(const StartupConfig& config) {
  return std::clamp<Duration>(2 * config.timeout, 250ms, 2s);
}

}  // namespace dbdcm::admin
