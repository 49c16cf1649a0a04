#include "daemon/admin/guard.hpp"

#include <fmt/format.h>
#include <openssl/crypto.h>
#include <openssl/sha.h>

#include "base/text.hpp"

namespace dbdcm::admin {
namespace {

/// Comparing digests hides the token's length too.
bool is_same_secret(std::string_view a, std::string_view b) {
  const auto digest = [](std::string_view text) {
    std::array<unsigned char, SHA256_DIGEST_LENGTH> bytes{};
    SHA256(reinterpret_cast<const unsigned char*>(text.data()), text.size(), bytes.data());
    return bytes;
  };
  return CRYPTO_memcmp(digest(a).data(), digest(b).data(), SHA256_DIGEST_LENGTH) == 0;
}

std::optional<Reply> require_token(const std::string& token, const Request& request) {
  const auto [scheme, given] = split_once(request.fields.first("Authorization").value_or(""), ' ');
  const bool is_bearer = given && equals_ignoring_case(scheme, "Bearer");
  if (is_bearer && is_same_secret(trim(*given), token)) return std::nullopt;
  Reply reply = refusal(401, is_bearer ? "The token is not that of admin.token_file."
                                       : "This needs the token of admin.token_file, as a Bearer "
                                         "token in Authorization.");
  reply.fields.add("WWW-Authenticate", R"(Bearer realm="dbdcm")");
  return reply;
}

/// A web page can point a name of its own at 127.0.0.1, and would then count as our origin.
bool names_this_machine(const StartupConfig& config, const Request& request) {
  const auto field = request.fields.first("Host");
  const auto host = HostPort::parse(field.value_or(""), 80);
  return !field || (host && (Address::parse(host->host) || host->host == "localhost" ||
                             equals_ignoring_case(host->host, config.name)));
}

/// A tunnel through our own proxy arrives from loopback, and carries no Via.
bool is_open_to_tunnels(const StartupConfig& config, const ReloadableConfig& latest) {
  return latest.allow_local_origins && config.http_listen &&
         !config.http_listen->address.is_loopback() &&
         std::ranges::count(latest.connect_ports, config.admin_listen.value().port) > 0;
}

/// Without a token, only people and programs on this machine are trusted.
std::optional<Reply> require_local(const StartupConfig& config, const ReloadableConfig& latest,
                                   const Request& request, Sensitivity sensitivity) {
  const http::Fields& fields = request.fields;
  if (!request.client.is_loopback() || fields.has("Via") || fields.has("Forwarded") ||
      fields.has("X-Forwarded-For")) {
    return refusal(403, "A request that came through a proxy needs admin.token_file to be set.");
  }
  const bool is_scraper = sensitivity == Sensitivity::metrics &&
                          !fields.first("User-Agent").value_or("").starts_with("Mozilla");
  if (sensitivity != Sensitivity::probe && !is_scraper && !names_this_machine(config, request)) {
    return refusal(403, "Without admin.token_file, Host must be an address or localhost.");
  }
  if (sensitivity >= Sensitivity::data && is_open_to_tunnels(config, latest)) {
    return refusal(403,
                   "access.connect_ports lets other machines tunnel to this port, so it needs "
                   "admin.token_file to be set.");
  }
  if (sensitivity == Sensitivity::change && !any_contains(latest.purgers, request.client)) {
    return refusal(403, fmt::format("{} is not in access.purge.", request.client.text()));
  }
  return std::nullopt;
}

bool is_from_another_site(const http::Fields& fields) {
  const std::string_view site = fields.first("Sec-Fetch-Site").value_or("none");
  if (site != "none" && site != "same-origin") return true;
  const auto origin = fields.first("Origin");
  if (!origin) return false;
  const std::size_t start = origin->find("://");
  return start == std::string_view::npos || origin->substr(start + 3) != fields.first("Host");
}

}  // namespace

std::optional<Reply> guard(const StartupConfig& config, const ReloadableConfig& latest,
                           const Request& request, Sensitivity sensitivity) {
  if (!config.admin_token) {
    if (auto refused = require_local(config, latest, request, sensitivity)) return refused;
  }
  // The page holds no data, and asks for the token itself.
  if (sensitivity <= Sensitivity::page) return std::nullopt;
  if (is_from_another_site(request.fields)) {
    return refusal(403, "A web page of another origin may not use this port.");
  }
  if (config.admin_token) {
    if (auto refused = require_token(*config.admin_token, request)) return refused;
  }
  // A browser sends this type to another origin only after a preflight, which we never grant.
  const std::string_view type = request.fields.first("Content-Type").value_or("");
  if (sensitivity == Sensitivity::change &&
      !equals_ignoring_case(trim(split_once(type, ';').before), "application/json")) {
    return refusal(415, "This needs a body with Content-Type: application/json.");
  }
  return std::nullopt;
}

}  // namespace dbdcm::admin
