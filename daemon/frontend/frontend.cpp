#include "daemon/frontend/frontend.hpp"

#include "daemon/frontend/http1/connection.hpp"
#include "daemon/frontend/http2/connection.hpp"
#include "daemon/frontend/proxy_header.hpp"
#include "daemon/frontend/request_failures.hpp"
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
  for (ClientConnection* connection : idle_) {
    io::Socket& socket = connection->stream.socket();
    // HTTP/2 says goodbye, and must read the answer.
    connection->is_http2 ? socket.interrupt_read() : socket.shut_down_reading();
  }
}

void Frontend::wake_idle() {
  for (ClientConnection* connection : idle_) {
    if (connection->awaits_request || connection->is_http2)
      connection->stream.socket().interrupt_read();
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
  if ((is_one_too_many || shared_.is_draining) && tls_for(connection.client)) co_return;
  if (is_one_too_many) {
    metrics_.add(Counter::shed_connections);
    co_return co_await http1.refuse(too_many_clients());
  }
  Result<bool, Failure> is_open = true;
  if (is_new) is_open = co_await open(connection);
  if (!is_open) co_return co_await http1.refuse(is_open.error());
  if (!*is_open) co_return;
  // A reload may have given the listener a certificate since the connection was opened.
  const bool is_plain_reverse = idle.reverse_listen && !connection.stream.socket().has_tls();
  if (is_plain_reverse && tls_for(connection.client))
    co_return co_await http1.refuse(refused("this port speaks HTTPS"));

  if (!connection.is_http2) co_await http1.run(is_plain_reverse && current_->http2);
  if (connection.is_http2) co_await serve_http2(connection, config_, proxy_);
  if (connection.client.intercepted) co_await interceptor_.serve(connection, current_->http2);
}

/// Takes a new connection through what comes before HTTP. Returns false if it has ended meanwhile.
io::Task<Result<bool, Failure>> Frontend::open(ClientConnection& connection) {
  const proxy::ClientInfo& client = connection.client;
  if (const std::span balancers = balancers_for(client); !balancers.empty()) {
    const bool is_sibling = !client.reverse_listen && mesh_ && mesh_->has_peer_at(client.address);
    auto reading =
        read_proxy_header(connection, config_, {balancers.begin(), balancers.end()}, is_sibling);
    auto is_open = co_await reading;
    if (!is_open || !*is_open) co_return is_open;
  }
  const io::TlsContext* tls = tls_for(client);
  if (!tls) co_return true;
  co_return co_await start_tls(connection, *tls);
}

/// Empty if the listener does not take the PROXY protocol.
std::span<const Network> Frontend::balancers_for(const proxy::ClientInfo& client) const {
  if (client.reverse_listen) {
    const Site* site = current_->site_at(*client.reverse_listen);
    return site ? site->proxy_protocol_senders : std::span<const Network>{};
  }
  return current_->proxy_protocol ? current_->trusted_proxies : std::span<const Network>{};
}

const io::TlsContext* Frontend::tls_for(const proxy::ClientInfo& client) const {
  if (!client.reverse_listen) return current_->from_siblings ? &*current_->from_siblings : nullptr;
  const Site* site = current_->site_at(*client.reverse_listen);
  return site && site->tls ? &*site->tls : nullptr;
}

/// Returns whether the connection is of any use. Its first byte tells TLS from plain HTTP, since
/// siblings and clients share the forward port.
io::Task<bool> Frontend::start_tls(ClientConnection& connection, io::TlsContext tls) {
  const auto first = co_await connection.first_byte(net::now() + config_.idle_timeout);
  if (first != io::tls_first_byte) co_return first.has_value();
  auto session = tls.accept();
  if (connection.client.reverse_listen && current_->http2) session->offer_http2();
  const auto failure =
      co_await connection.start_tls(std::move(session), net::now() + config_.request_timeout);
  if (failure && !connection.client.reverse_listen && shared_.tls_warnings.passes()) {
    log::warning("TLS from {} failed: {}", connection.client.address.text(), failure->message);
  }
  co_return !failure;
}

}  // namespace dbdcm::frontend
