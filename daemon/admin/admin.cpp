#include "daemon/admin/admin.hpp"

#include "daemon/admin/http_server.hpp"
#include "daemon/admin/routes.hpp"
#include "daemon/io/clock.hpp"
#include "daemon/telemetry/log.hpp"
#include "net/socket_address.hpp"

namespace dbdcm::admin {

Result<std::unique_ptr<Admin>> Admin::open(Services& services, io::Loop& loop) {
  const StartupConfig& config = services.config;
  if (!config.admin_listen) return std::unique_ptr<Admin>{};
  auto listener = net::bind_socket(*config.admin_listen, SOCK_STREAM);
  if (listener) return std::make_unique<Admin>(std::move(*listener), services, loop);
  if (!config.admin_is_default) return listener.error();
  log::warning(R"(going on without the admin port: {}; set admin.listen to another, or to "off")",
               listener.error().message);
  return std::unique_ptr<Admin>{};
}

Admin::Admin(net::Descriptor listener, Services& services, io::Loop& loop)
    : context_{.services = services, .loop = loop, .started = io::now()},
      server_{std::make_unique<HttpServer>(std::move(listener), [this](const Request& request) {
        return answer(context_, request);
      })} {}

Admin::~Admin() = default;

void Admin::start() {
  server_->start();
}

void Admin::on_time() {
  context_.history.on_time(context_.services.metrics, io::now());
}

}  // namespace dbdcm::admin
