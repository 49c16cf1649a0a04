#include "daemon/admin/routes.hpp"

#include <fmt/format.h>

namespace dbdcm::admin {

Result<std::string> key_of(const LatestConfig& latest, std::string_view url) {
  auto parsed = http::Url::parse(trim(url));
  if (parsed) parsed = policy::key_of(latest.load()->rules, *parsed);
  if (!parsed) return Error{fmt::format("The url is refused: {}.", parsed.error().message)};
  return parsed->text();
}

Duration peer_timeout_of(const StartupConfig& config) {
  return std::clamp<Duration>(2 * config.timeout, 250ms, 2s);
}

}  // namespace dbdcm::admin
