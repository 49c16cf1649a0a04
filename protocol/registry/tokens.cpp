#include "protocol/registry/tokens.hpp"

#include <fmt/format.h>

#include "base/text.hpp"
#include "protocol/registry/json_search.hpp"

namespace dbdcm::registry {
namespace {

constexpr std::uint64_t usual_token_seconds = 60;
constexpr std::uint64_t most_token_seconds = 3600;

std::string_view unquoted(std::string_view value) {
  return value.size() >= 2 && value.starts_with('"') && value.ends_with('"')
             ? value.substr(1, value.size() - 2)
             : value;
}

}  // namespace

std::optional<Challenge> Challenge::in(const http::Fields& response, const http::Url& registry) {
  Challenge challenge;
  bool takes_password = false;
  bool is_bearer = false;
  // Challenges and their parameters are all members of one list (RFC 9110 §11.6.1).
  for (std::string_view member : response.list("WWW-Authenticate")) {
    const auto [word, rest] = split_once(member, ' ');
    if (word.find('=') == std::string_view::npos) {
      is_bearer = equals_ignoring_case(word, "Bearer");
      takes_password |= equals_ignoring_case(word, "Basic");
      member = trim(rest.value_or(""));
    }
    if (!is_bearer) continue;
    const auto [name, text] = split_once(member, '=');
    const std::string_view value = unquoted(text.value_or(""));
    if (equals_ignoring_case(name, "service")) challenge.service = value;
    if (equals_ignoring_case(name, "scope")) challenge.scope = value;
    if (equals_ignoring_case(name, "realm")) challenge.realm = registry.resolve(value);
  }
  if (!challenge.realm) return takes_password ? std::optional{Challenge{}} : std::nullopt;
  const bool is_safe = http::Url::parse(challenge.realm->text()) &&
                       (challenge.realm->is_https() || !registry.is_https());
  return is_safe ? std::optional{challenge} : std::nullopt;
}

http::Url Challenge::token_url(std::string_view needed) const {
  std::string target{realm.value().path()};
  const auto add = [&target](std::string_view name, std::string_view value) {
    target += fmt::format("{}{}={}", target.find('?') == std::string::npos ? '?' : '&', name,
                          percent_escape(value, "%&=+#;\""));
  };
  if (!service.empty()) add("service", service);
  const std::vector<std::string_view> named = split_list(scope, ' ');
  for (const std::string_view one : named) add("scope", one);
  for (const std::string_view one : split_list(needed, ' ')) {
    if (std::ranges::find(named, one) == named.end()) add("scope", one);
  }
  return realm.value().with_path(target);
}

std::optional<Token> Token::in(std::string_view body) {
  std::string token = json_value(body, "/token");
  if (token.empty()) token = json_value(body, "/access_token");
  if (token.empty() || percent_escape(token) != token) return std::nullopt;
  const Millis lifetime =
      Seconds{std::min(parse_decimal(json_value(body, "/expires_in")).value_or(usual_token_seconds),
                       most_token_seconds)};
  return Token{.authorization = "Bearer " + token, .lifetime = lifetime * 4 / 5};
}

}  // namespace dbdcm::registry
