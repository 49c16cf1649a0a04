#include "daemon/admin/routes.hpp"

#include <fmt/format.h>

#include "daemon/admin/gate.hpp"
#include "daemon/admin/page.hpp"
#include "protocol/icp/message.hpp"

namespace dbdcm::admin {
namespace {

struct Route {
  std::string_view path;
  Sensitivity sensitivity;
  Reply (*take)(Context&, const Request&);
  std::string_view parameters;
};

constexpr std::array routes{
    Route{.path = "/healthz", .sensitivity = Sensitivity::probe, .take = health},
    Route{.path = "/readyz", .sensitivity = Sensitivity::probe, .take = readiness},
    Route{.path = "/metrics", .sensitivity = Sensitivity::metrics, .take = metrics},
    Route{.path = "/api/status", .sensitivity = Sensitivity::data, .take = status},
    Route{.path = "/api/stats", .sensitivity = Sensitivity::data, .take = stats},
    Route{.path = "/api/history", .sensitivity = Sensitivity::data, .take = history},
    Route{.path = "/api/peers",
          .sensitivity = Sensitivity::data,
          .take = peers,
          .parameters = "wait"},
    Route{.path = "/api/directory",
          .sensitivity = Sensitivity::data,
          .take = directory,
          .parameters = "url"},
    Route{.path = "/api/objects",
          .sensitivity = Sensitivity::data,
          .take = objects,
          .parameters = "url, prefix, limit"},
    Route{.path = "/api/explain",
          .sensitivity = Sensitivity::data,
          .take = explain,
          .parameters = "url"},
    Route{.path = "/api/purge", .sensitivity = Sensitivity::change, .take = purge},
};

std::string_view type_of(std::string_view name) {
  if (name.ends_with(".js")) return "text/javascript; charset=utf-8";
  if (name.ends_with(".css")) return "text/css; charset=utf-8";
  return name.ends_with(".svg") ? "image/svg+xml" : "text/html; charset=utf-8";
}

Reply page(Context& /*context*/, const Request& request) {
  const std::string name = request.path.size() > 1 ? request.path.substr(1) : "index.html";
  if (const auto file = page_file(name)) return {.type = type_of(name), .body = std::string{*file}};
  std::string known = "/";
  for (const Route& route : routes) known.append(", ").append(route.path);
  return refusal(404, fmt::format("This port serves {}.", known));
}

/// An unknown one is most likely the tail of a URL whose & was not encoded.
std::optional<Reply> check_parameters(const Route& route, const Request& request) {
  const std::vector<std::string_view> known = split_list(route.parameters);
  for (const auto& [name, value] : request.parameters) {
    if (std::ranges::find(known, name) != known.end()) continue;
    return refusal(400, fmt::format("{} is no parameter of {}, which takes {}.", quote(name),
                                    route.path, known.empty() ? "none" : route.parameters));
  }
  return std::nullopt;
}

}  // namespace

Reply answer(Context& context, const Request& request) {
  const auto* found = std::ranges::find(routes, request.path, &Route::path);
  const Route route =
      found == routes.end() ? Route{.sensitivity = Sensitivity::page, .take = page} : *found;
  const bool changes = route.sensitivity == Sensitivity::change;
  if (changes ? request.method != "POST" : request.method != "GET" && request.method != "HEAD") {
    Reply reply = refusal(405, changes ? "This takes POST." : "This takes GET.");
    reply.fields.add("Allow", changes ? "POST" : "GET, HEAD");
    return reply;
  }
  auto refused =
      guard(context.services.config, *context.services.policy.load(), request, route.sensitivity);
  if (!refused && route.sensitivity >= Sensitivity::data)
    refused = check_parameters(route, request);
  return refused ? std::move(*refused) : route.take(context, request);
}

Result<std::string> key_of(const Services& services, std::string_view url) {
  auto parsed = http::Url::parse(trim(url));
  if (parsed) parsed = policy::key_of(services.policy.load()->rules, *parsed);
  if (!parsed) return Error{fmt::format("The url is refused: {}.", parsed.error().message)};
  return parsed->text();
}

Duration peer_timeout_of(const StartupConfig& config) {
  return std::clamp<Duration>(2 * config.timeout, 250ms, 2s);
}

}  // namespace dbdcm::admin
