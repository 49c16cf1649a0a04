#include "daemon/proxy/connection.hpp"

#include "daemon/io/clock.hpp"
#include "daemon/proxy/admission.hpp"
#include "daemon/proxy/cached.hpp"
#include "daemon/proxy/forward.hpp"
#include "daemon/proxy/own_pages.hpp"
#include "daemon/proxy/plain_hit.hpp"
#include "daemon/proxy/relay.hpp"
#include "daemon/proxy/tunnel.hpp"
#include "daemon/telemetry/log.hpp"

namespace dbdcm::proxy {
namespace {

using net::HeadStatus;

constexpr Duration longest_linger = 2s;

/// Lists a connection as idle for as long as it lives. The list node is the client's own, so that
/// no request allocates one.
class Idling {
 public:
  explicit Idling(Client& client) : client_{client}, node_{client.idle_node.begin()} {
    client_.worker.idle_clients.splice(client_.worker.idle_clients.end(), client_.idle_node);
  }
  Idling(const Idling&) = delete;
  Idling& operator=(const Idling&) = delete;
  ~Idling() {
    client_.idle_node.splice(client_.idle_node.end(), client_.worker.idle_clients, node_);
  }

 private:
  Client& client_;
  std::list<io::Socket*>::iterator node_;
};

upstream::Failure refusal_of(const net::HeadResult& head) {
  int status = 400;
  if (head.status == HeadStatus::target_too_long) status = 414;
  if (head.status == HeadStatus::too_large) status = 431;
  if (head.status == HeadStatus::unsupported_version) status = 505;
  return {.status = status,
          .type = "http_request_error",
          .sentence = "The request is refused: " + head.problem + "."};
}

const io::TlsContext* tls_for(const Client& client, const ReloadableConfig& policy) {
  if (!client.reverse_listen) return policy.from_siblings ? &*policy.from_siblings : nullptr;
  const Site* site = policy.site_at(*client.reverse_listen);
  return site && site->tls ? &*site->tls : nullptr;
}

/// Returns whether the connection is of any use. Its first byte tells TLS from plain HTTP, since
/// siblings and clients share the forward port.
io::Task<bool> secure(Client& client, io::TlsContext tls,
                      std::optional<upstream::Failure>& refusal) {
  constexpr char tls_handshake = 22;
  const Idling idling{client};
  const StartupConfig& config = client.worker.config;
  io::Socket& socket = client.stream.socket();
  const auto first = co_await socket.peek(io::now() + config.idle_timeout);
  if (!first) co_return false;
  if (first != tls_handshake) {
    if (client.reverse_listen) refusal = malformed("this port speaks HTTPS");
    co_return true;
  }
  auto session = tls.accept();
  const auto error =
      co_await socket.start_tls(std::move(session), io::now() + config.request_timeout);
  if (error && !client.reverse_listen && client.worker.services.tls_complaints.passes()) {
    log::warning("TLS from {} failed: {}", client.address.text(), error->message);
  }
  co_return !error;
}

/// The failure has status zero if the client went away or never spoke, which calls for no answer.
io::Task<std::optional<upstream::Failure>> read_request(Client& client) {
  const StartupConfig& config = client.worker.config;
  const Idling idling{client};
  net::HeadParser parser;
  Instant deadline = io::now() + config.idle_timeout;
  for (bool begun = false;;) {
    const std::string_view text = client.stream.text();
    const net::HeadResult head =
        text.empty() ? net::HeadResult{} : parser.parse(text, client.request);
    client.stream.consume(head.size);
    if (head.status == HeadStatus::complete) co_return std::nullopt;
    if (head.status != HeadStatus::incomplete) co_return refusal_of(head);
    if (!begun && text.find_first_not_of("\r\n") != std::string_view::npos) {
      begun = true;
      deadline = io::now() + config.request_timeout;
    }
    const io::IoResult read = co_await client.stream.read_more(deadline);
    if (read.bytes > 0) continue;
    if (!begun || !read.timed_out()) co_return upstream::Failure{.status = 0};
    co_return upstream::Failure{.status = 408,
                                .type = "http_request_error",
                                .sentence = "The request head did not arrive in time."};
  }
}

io::Task<> answer(Exchange& exchange, const Result<Way, upstream::Failure>& way) {
  if (!way) return exchange.fail(way.error());
  switch (*way) {
    case Way::tunnel: return open_tunnel(exchange);
    case Way::relay: return relay(exchange);
    case Way::purge: return answer_purge(exchange);
    case Way::pac: return answer_with_pac(exchange);
    case Way::digest: return answer_with_digest(exchange);
    case Way::last_hop: return answer_as_last_hop(exchange);
    case Way::cache: break;
  }
  return serve_through_cache(exchange);
}

/// Closing with input unread sends a reset, which may destroy our answer before it is read.
io::Task<> linger(Client& client) {
  const Idling idling{client};
  client.stream.socket().shut_down_writing();
  const Instant deadline = io::now() + longest_linger;
  for (bool more = true; more && io::now() < deadline;) {
    client.stream.consume(client.stream.text().size());
    const io::IoResult read = co_await client.stream.read_more(deadline);
    more = read.bytes > 0;
  }
}

/// Returns whether the connection stays open.
io::Task<bool> serve_request(Client& client, std::optional<upstream::Failure> refusal) {
  if (refusal) client.request = {};
  Exchange exchange{client};
  if (exchange.policy->passwords && !client.reverse_listen) co_await log_in(exchange);
  const Result<Way, upstream::Failure> way = refusal ? std::move(*refusal) : admit(exchange);
  const auto hit = way && *way == Way::cache ? begin_plain_hit(exchange) : std::nullopt;
  auto work = hit ? exchange.responder.finish_with(hit->bytes, hit->file) : answer(exchange, way);
  co_await work;
  exchange.report();
  if (exchange.responder.leaves_connection_open()) co_return true;
  const bool unread_input =
      !exchange.request_is_read || !client.stream.text().empty() || exchange.client_wants_more;
  if (unread_input && !exchange.responder.needs_reset()) co_await linger(client);
  co_return false;
}

}  // namespace

io::Task<> serve_connection(Worker& worker, net::Descriptor socket, Address address,
                            std::optional<Endpoint> reverse_listen, bool too_many) {
  const Tally tally{worker.services.clients};
  Client client{worker, std::move(socket), address, reverse_listen};
  std::optional<upstream::Failure> refusal;
  bool open = true;
  if (const io::TlsContext* tls = tls_for(client, *worker.policy)) {
    auto handshake = secure(client, *tls, refusal);
    open = !too_many && !worker.services.draining;
    if (open) open = co_await handshake;
  }
  for (; open; client.slim_down()) {
    if (too_many) {
      worker.services.metrics.add(Counter::shed_connections);
      refusal = {.status = 503,
                 .type = "connection_limit_reached",
                 .sentence = "This cache has no file descriptors left for another client."};
    } else if (!refusal) {
      refusal = co_await read_request(client);
    }
    if (refusal && refusal->status == 0) break;
    open = co_await serve_request(client, std::exchange(refusal, std::nullopt));
    open = open && !worker.services.draining;
  }
}

}  // namespace dbdcm::proxy
