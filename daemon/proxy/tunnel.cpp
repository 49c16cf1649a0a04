#include "daemon/proxy/tunnel.hpp"

namespace dbdcm::proxy {
namespace {

/// Both directions share it, so that bytes in either keep the tunnel open.
struct IdleTimeout {
  Duration limit;
  Instant last_use = net::now();

  Instant deadline() const { return last_use + limit; }
};

io::Task<> copy(IdleTimeout& timeout, io::ByteStream& from, io::ByteStream& to,
                std::uint64_t& copied) {
  for (;;) {
    const auto bytes = co_await from.read_some(timeout.deadline());
    if (!bytes && bytes.error() == std::errc::timed_out && net::now() < timeout.deadline())
      continue;
    if (!bytes || bytes->empty()) {
      to.shut_down_writing();
      if (!bytes) to.shut_down_reading();
      co_return;
    }
    timeout.last_use = net::now();
    copied += bytes->size();
    // What the far side sent before it stopped listening must still arrive, so a failed write
    // leaves the other direction alone.
    const std::error_code error = co_await to.write(*bytes, timeout.limit);
    if (error) co_return;
  }
}

}  // namespace

io::Task<> run_tunnel(RequestContext& context, const http::ResponseHead& head,
                      io::ByteStream& server, Duration timeout) {
  context.cache_status.is_tunnel = true;
  context.responder.begin_tunnel(head);
  const bool is_open = co_await context.responder.finish();
  if (!is_open) co_return;
  io::ByteStream& client = context.session.tunnel();
  IdleTimeout idle{.limit = timeout};
  std::uint64_t uploaded = 0;
  auto upload = copy(idle, client, server, uploaded);
  upload.start();
  co_await copy(idle, server, client, context.responder.tunnel_bytes);
  co_await upload;
}

}  // namespace dbdcm::proxy
