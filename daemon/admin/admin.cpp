#include "daemon/admin/admin.hpp"

#include <fmt/format.h>

#include "daemon/admin/http_server.hpp"
#include "daemon/admin/page.hpp"
#include "daemon/telemetry/log.hpp"
#include "net/socket_address.hpp"

namespace dbdcm::admin {
namespace {

std::string_view type_of(std::string_view name) {
  if (name.ends_with(".js")) return "text/javascript; charset=utf-8";
  if (name.ends_with(".css")) return "text/css; charset=utf-8";
  return name.ends_with(".svg") ? "image/svg+xml" : "text/html; charset=utf-8";
}

/// An unknown one is most likely the tail of a URL whose & was not encoded.
std::optional<Reply> check_parameters(std::string_view list, const Request& request) {
  const std::vector<std::string_view> known = split_list(list);
  for (const auto& [name, value] : request.parameters) {
    if (std::ranges::find(known, name) != known.end()) continue;
    return refusal(400, fmt::format("{} is no parameter of {}, which takes {}.", quote(name),
                                    request.path, known.empty() ? "none" : list));
  }
  return std::nullopt;
}

}  // namespace

Result<std::unique_ptr<Admin>> Admin::open(const StartupConfig& config,
                                           io::InheritedDescriptors& inherited,
                                           const LatestConfig& latest, const NodeRoutes& node,
                                           const MeshRoutes& mesh, const ObjectRoutes& objects) {
  if (!config.admin_listen) return std::unique_ptr<Admin>{};
  auto listener = inherited.bind(*config.admin_listen, SOCK_STREAM);
  if (!listener && !config.admin_is_default) return listener.error();
  if (!listener) {
    log::warning(R"(going on without the admin port: {}; set admin.listen to another, or to "off")",
                 listener.error().message);
    return std::unique_ptr<Admin>{};
  }
  using std::bind_front;
  // NOLINTBEGIN(modernize-use-designated-initializers): a table reads better without them
  std::vector<Route> routes{
      {"/healthz", Sensitivity::probe, &NodeRoutes::health},
      {"/readyz", Sensitivity::probe, bind_front(&NodeRoutes::readiness, node)},
      {"/metrics", Sensitivity::metrics, bind_front(&NodeRoutes::metrics, node)},
      {"/api/status", Sensitivity::data, bind_front(&NodeRoutes::status, node)},
      {"/api/stats", Sensitivity::data, bind_front(&NodeRoutes::stats, node)},
      {"/api/history", Sensitivity::data, bind_front(&NodeRoutes::history, node)},
      {"/api/endpoints", Sensitivity::data, bind_front(&NodeRoutes::endpoints, node)},
      {"/api/peers", Sensitivity::data, bind_front(&MeshRoutes::peers, mesh), "wait"},
      {"/api/directory", Sensitivity::data, bind_front(&MeshRoutes::directory, mesh), "url"},
      {"/api/objects", Sensitivity::data, bind_front(&ObjectRoutes::objects, objects),
       "url, prefix, limit"},
      {"/api/explain", Sensitivity::data, bind_front(&ObjectRoutes::explain, objects), "url"},
      {"/api/purge", Sensitivity::change, bind_front(&ObjectRoutes::purge, objects)},
  };
  // NOLINTEND(modernize-use-designated-initializers)
  return std::unique_ptr<Admin>{new Admin{std::move(*listener), config, latest, std::move(routes)}};
}

Admin::Admin(net::Descriptor listener, const StartupConfig& config, const LatestConfig& latest,
             std::vector<Route> routes)
    : config_{config},
      latest_{latest},
      routes_{std::move(routes)},
      server_{std::make_unique<HttpServer>(
          std::move(listener), [this](const Request& request) { return answer(request); })} {}

Admin::~Admin() = default;

void Admin::start() {
  server_->start();
}

int Admin::socket() const {
  return server_->socket();
}

void Admin::stop_accepting() {
  server_->stop_accepting();
}

bool Admin::is_idle() const {
  return server_->is_idle();
}

Reply Admin::answer(const Request& request) const {
  const auto route = std::ranges::find(routes_, request.path, &Route::path);
  const bool is_page = route == routes_.end();
  const Sensitivity sensitivity = is_page ? Sensitivity::page : route->sensitivity;
  const bool changes = sensitivity == Sensitivity::change;
  if (changes ? request.method != "POST" : request.method != "GET" && request.method != "HEAD") {
    Reply reply = refusal(405, changes ? "This takes POST." : "This takes GET.");
    reply.fields.add("Allow", changes ? "POST" : "GET, HEAD");
    return reply;
  }
  auto refused = guard(config_, *latest_.load(), request, sensitivity);
  if (!refused && sensitivity >= Sensitivity::data) {
    refused = check_parameters(route->parameters, request);
  }
  if (refused) return std::move(*refused);
  return is_page ? page(request) : route->answer(request);
}

Reply Admin::page(const Request& request) const {
  const std::string name = request.path.size() > 1 ? request.path.substr(1) : "index.html";
  if (const auto file = page_file(name)) return {.type = type_of(name), .body = std::string{*file}};
  std::string known = "/";
  for (const Route& route : routes_) known.append(", ").append(route.path);
  return refusal(404, fmt::format("This port serves {}.", known));
}

}  // namespace dbdcm::admin
