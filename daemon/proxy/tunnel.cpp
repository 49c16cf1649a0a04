#include "daemon/proxy/tunnel.hpp"

namespace dbdcm::proxy {
namespace {

/// Once one side has finished, the tunnel ends after this much silence. A server that never answers
/// would otherwise keep it open long after its client has left.
constexpr Duration half_closed_limit = 30s;

/// Both directions share it, so that bytes in either keep the tunnel open.
struct IdleTimeout {
  Duration limit;
  Instant last_use = net::now();

  Instant deadline() const { return last_use + limit; }
  /// The limit may be lowered while a direction waits.
  Instant next_look() const { return std::min(deadline(), net::now() + half_closed_limit); }
};

io::Task<> copy(IdleTimeout& timeout, io::ByteStream& from, io::ByteStream& to,
                std::uint64_t& copied, io::Loop& loop, io::RateLimit* limit) {
  const Duration stall = timeout.limit;
  for (;;) {
    const auto bytes = co_await from.read_some(timeout.next_look());
    if (!bytes && bytes.error() == std::errc::timed_out && net::now() < timeout.deadline())
      continue;
    if (!bytes || bytes->empty()) {
      timeout = {.limit = std::min(timeout.limit, half_closed_limit)};
      to.shut_down_writing();
      if (!bytes) to.shut_down_reading();
      co_return;
    }
    if (limit) co_await limit->pass(loop, bytes->size());
    timeout.last_use = net::now();
    copied += bytes->size();
    // What the far side sent before it stopped listening must still arrive, so a failed write
    // leaves the other direction alone.
    const std::error_code error = co_await to.write(*bytes, stall);
    if (error) co_return;
  }
}

}  // namespace

io::Task<> run_tunnel(RequestContext& context, const http::ResponseHead& head,
                      io::ByteStream& server, Duration timeout, io::RateLimit* download_limit) {
  context.cache_status.is_tunnel = true;
  context.responder.begin_tunnel(head);
  const bool is_open = co_await context.responder.finish();
  if (!is_open) co_return;
  io::ByteStream& client = context.session.tunnel();
  IdleTimeout idle{.limit = timeout};
  std::uint64_t uploaded = 0;
  auto upload = copy(idle, client, server, uploaded, context.loop, nullptr);
  upload.start();
  co_await copy(idle, server, client, context.responder.tunnel_bytes, context.loop, download_limit);
  co_await upload;
}

}  // namespace dbdcm::proxy
