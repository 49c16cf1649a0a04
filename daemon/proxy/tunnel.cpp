#include "daemon/proxy/tunnel.hpp"

#include "daemon/proxy/admission.hpp"
#include "daemon/upstream/route.hpp"

namespace dbdcm::proxy {
namespace {

struct Tunnel {
  Duration timeout;
  Instant last_use = io::now();
};

/// Starts with what is in the buffer already. Returns the number of bytes copied.
io::Task<std::uint64_t> copy(Tunnel& tunnel, io::Stream& from, io::Stream& to) {
  for (std::uint64_t copied = 0;;) {
    std::error_code error = co_await to.socket().write(from.text(), tunnel.timeout);
    copied += from.text().size();
    from.consume(from.text().size());
    io::IoResult read;
    if (!error) read = co_await from.read_more(tunnel.last_use + tunnel.timeout);
    if (read.bytes > 0) tunnel.last_use = io::now();
    if (read.bytes > 0 || (read.timed_out() && io::now() < tunnel.last_use + tunnel.timeout)) {
      continue;
    }
    // What the far side sent before it stopped listening must still arrive, so a failed write
    // leaves the other direction alone.
    if (!error) to.socket().shut_down_writing();
    if (read.error) to.socket().shut_down_reading();
    co_return copied;
  }
}

}  // namespace

io::Task<> open_tunnel(Exchange& exchange) {
  exchange.provenance.forward = Provenance::Forward::method;
  if (const auto loop = refuse_loop(exchange)) co_return co_await exchange.fail(*loop);
  upstream::Route route{exchange.worker, exchange.policy, exchange.url, exchange.may_reach_local};
  const auto opened = co_await route.open_tunnel();
  if (!opened) co_return co_await exchange.fail(opened.error());
  exchange.provenance.hop = opened->hop;
  const http::ResponseHead head{.reason = "Connection established"};
  co_await run_tunnel(exchange, head, opened->connection->stream);
}

io::Task<> run_tunnel(Exchange& exchange, const http::ResponseHead& head, io::Stream& server) {
  exchange.provenance.is_tunnel = true;
  exchange.responder.begin_tunnel(head);
  exchange.add_cache_status();
  const bool open = co_await exchange.responder.finish();
  if (!open) co_return;
  Tunnel tunnel{.timeout = exchange.worker.config.tunnel_timeout};
  auto outward = copy(tunnel, exchange.client.stream, server);
  outward.start();
  const std::uint64_t received = co_await copy(tunnel, server, exchange.client.stream);
  exchange.responder.count_bytes(received);
  co_await outward;
}

}  // namespace dbdcm::proxy
