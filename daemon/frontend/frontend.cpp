#include "daemon/frontend/frontend.hpp"

#include "daemon/frontend/http1/connection.hpp"
#include "daemon/telemetry/log.hpp"
#include "net/clock.hpp"

namespace dbdcm::frontend {

void Frontend::take(net::Descriptor socket, Address address,
                    std::optional<Endpoint> reverse_listen) {
  start({.socket = std::move(socket), .address = address, .reverse_listen = reverse_listen}, true);
}

void Frontend::adopt(IdleConnection connection) {
  start(std::move(connection), false);
}

void Frontend::start(IdleConnection connection, bool is_new) {
  const std::size_t clients = metrics_.gauge(Gauge::client_connections);
  const bool is_crowded = clients > shared_.most_clients / 2;
  if (shared_.is_crowded != is_crowded) shared_.is_crowded = is_crowded;
  const bool is_one_too_many = clients >= shared_.most_clients && !shed_idle_client();
  loop_.spawn(serve(std::move(connection), is_new, is_one_too_many));
}

bool Frontend::shed_idle_client() {
  if (idle_.empty()) return false;
  metrics_.add(Counter::shed_connections);
  idle_.front()->stream.socket().shut_down();
  // It leaves the list when its task wakes. Until then the next one is first.
  idle_.splice(idle_.end(), idle_, idle_.begin());
  return true;
}

void Frontend::close_idle() {
  for (ClientConnection* connection : idle_) connection->stream.shut_down_reading();
}

void Frontend::wake_idle() {
  for (ClientConnection* connection : idle_) {
    if (connection->awaits_request) connection->stream.socket().interrupt_read();
  }
}

io::Task<> Frontend::serve(IdleConnection idle, bool is_new, bool is_one_too_many) {
  const CountGuard counted{metrics_.gauge(Gauge::client_connections)};
  ClientConnection connection{loop_,
                              std::move(idle.socket),
                              {.address = idle.address,
                               .address_text = idle.reverse_listen ? idle.address.text() : "",
                               .reverse_listen = idle.reverse_listen},
                              shared_,
                              idle_};
  if (!idle.unread.empty()) connection.stream.preload(std::exchange(idle.unread, {}));
  Http1Connection http1{connection, config_, proxy_};
  if (const io::TlsContext* tls = tls_for(connection.client)) {
    if (is_one_too_many || shared_.is_draining) co_return;
    bool is_open = true;
    if (is_new) is_open = co_await start_tls(connection, *tls);
    if (!is_open) co_return;
    if (connection.client.reverse_listen && !connection.client.is_secure) {
      co_return co_await http1.refuse(refused("this port speaks HTTPS"));
    }
  }
  if (!is_one_too_many) {
    co_await http1.run();
    if (connection.client.intercepted) co_await interceptor_.serve(connection);
    co_return;
  }
  metrics_.add(Counter::shed_connections);
  const Failure failure{.kind = Failure::Kind::no_descriptors,
                        .message = "This cache has no file descriptors left for another client."};
  co_await http1.refuse(failure);
}

const io::TlsContext* Frontend::tls_for(const proxy::ClientInfo& client) const {
  if (!client.reverse_listen) return current_->from_siblings ? &*current_->from_siblings : nullptr;
  const Site* site = current_->site_at(*client.reverse_listen);
  return site && site->tls ? &*site->tls : nullptr;
}

/// Returns whether the connection is of any use. Its first byte tells TLS from plain HTTP, since
/// siblings and clients share the forward port.
io::Task<bool> Frontend::start_tls(ClientConnection& connection, io::TlsContext tls) {
  const ClientConnection::Idle idle{connection};
  io::Socket& socket = connection.stream.socket();
  const std::optional<char> first = co_await socket.peek(net::now() + config_.idle_timeout);
  if (first != io::tls_first_byte) co_return first.has_value();
  auto session = tls.accept();
  const auto failure =
      co_await socket.start_tls(std::move(session), net::now() + config_.request_timeout);
  if (failure && !connection.client.reverse_listen && shared_.tls_warnings.passes()) {
    log::warning("TLS from {} failed: {}", connection.client.address.text(), failure->message);
  }
  connection.client.is_secure = !failure;
  co_return !failure;
}

}  // namespace dbdcm::frontend
