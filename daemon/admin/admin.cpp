#include "daemon/admin/admin.hpp"

#include <httplib.h>

#include "daemon/link/link.hpp"
#include "daemon/store/store.hpp"
#include "net/socket_address.hpp"

namespace dbdcm::admin {
namespace {

std::string render_metrics(Services& services) {
  return services.metrics.render() +
         render_sample("dbdcm_client_connections", "gauge", "Open client connections.",
                       services.clients) +
         render_sample("dbdcm_fetches", "gauge", "Fills under way.", services.fetches) +
         render_sample("dbdcm_waiting_requests", "gauge",
                       "Requests that wait for the head of a fill.", services.waiting) +
         services.store.render_gauges() + (services.link ? services.link->render_gauges() : "");
}

}  // namespace

Result<std::unique_ptr<Admin>> Admin::open(const Endpoint& listen, Services& services) {
  auto server = std::make_unique<httplib::Server>();
  // The library's default, SO_REUSEPORT, would let two daemons share the port.
  server->set_socket_options([](int fd) { net::set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1); });
  // Each connection holds a thread, so none may linger.
  server->new_task_queue = [] { return new httplib::ThreadPool{4}; };
  server->set_keep_alive_max_count(1).set_keep_alive_timeout(1).set_read_timeout(1);
  server->set_pre_routing_handler(
      [&services](const httplib::Request& request, httplib::Response& response) {
        // Answering before routing means that no request body is ever read.
        response.status = 200;
        if (request.method != "GET" && request.method != "HEAD") {
          response.status = 405;
          response.set_header("Allow", "GET, HEAD");
        } else if (request.path == "/metrics") {
          response.set_content(render_metrics(services), "text/plain; version=0.0.4");
        } else if (request.path == "/healthz") {
          response.set_content("ok\n", "text/plain");
        } else {
          response.status = 404;
          response.set_content("This port serves /metrics and /healthz.\n", "text/plain");
        }
        return httplib::Server::HandlerResponse::Handled;
      });
  if (!server->bind_to_port(listen.address.text(), listen.port)) {
    const auto why = net::bind_socket(listen, SOCK_STREAM);
    return why ? Error{"cannot listen on " + listen.text()} : why.error();
  }
  return std::make_unique<Admin>(std::move(server));
}

Admin::Admin(std::unique_ptr<httplib::Server> server) : server_{std::move(server)} {}

Admin::~Admin() {
  server_->stop();
}

void Admin::start() {
  thread_ = std::jthread{[this] { server_->listen_after_bind(); }};
  // Until then, stop() would do nothing.
  while (!server_->is_running()) std::this_thread::yield();
}

}  // namespace dbdcm::admin
