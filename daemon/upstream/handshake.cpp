#include "daemon/upstream/handshake.hpp"

#include <fmt/format.h>

#include "net/clock.hpp"

namespace dbdcm::upstream {
namespace {

io::Task<std::optional<Failure>> ask_for_tunnel(io::Stream& stream, const Destination& destination,
                                                Instant deadline) {
  using enum Failure::Kind;
  const std::string server = destination.server.text();
  const std::string parent = destination.via.value().text();
  http::RequestHead request{.method = "CONNECT", .target = server};
  request.fields.add("Host", server);
  request.fields.append(destination.tunnel_fields);
  const std::string text = http::serialize(request);
  co_await stream.write(text, destination.connect_timeout);

  net::HeadParser parser;
  http::ResponseHead head;
  net::HeadResult parsed;
  while (parsed.status == net::HeadStatus::incomplete) {
    const io::IoResult got = co_await stream.read_more(deadline);
    if (got.bytes == 0) {
      // The parent took the connection, and may well be waiting for the origin.
      co_return Failure{
          .kind = got.timed_out() ? connect_timeout : connection_closed,
          .message = fmt::format("The parent {} opened no tunnel to {}.", parent, server),
          .at_fault = Failure::Party::origin};
    }
    parsed = parser.parse(stream.text(), head);
  }
  stream.consume(parsed.size);
  const bool is_http = parsed.status == net::HeadStatus::complete;
  if (is_http && head.status / 100 == 2) co_return std::nullopt;
  if (is_http && head.status == 407) co_return login_refused(*destination.via);
  co_return Failure{
      .kind = is_http && head.status == 403 ? forbidden : unavailable,
      .message = fmt::format(
          "The parent {} answered CONNECT {} with {}.", parent, server,
          is_http ? fmt::format("status {}", head.status) : "something other than HTTP")};
}

}  // namespace

io::Task<std::optional<Failure>> shake_hands(io::Stream& stream, const Destination& destination) {
  const Instant deadline = net::now() + destination.handshake_timeout;
  if (destination.via) {
    auto failure = co_await ask_for_tunnel(stream, destination, deadline);
    if (failure) co_return failure;
  }
  if (!destination.tls) co_return std::nullopt;
  auto session = destination.tls->connect(destination.server, destination.checks_name);
  auto failure = co_await stream.socket().start_tls(std::move(session), deadline);
  // Bytes that came before the handshake would pass for the server's own.
  if (!failure && !stream.text().empty()) {
    failure = {.kind = Failure::Kind::tls_error, .message = "bytes came ahead of the handshake"};
  }
  if (failure) {
    failure->message =
        fmt::format("TLS with {} failed: {}.", destination.server.text(), failure->message);
  }
  co_return failure;
}

Failure login_refused(const HostPort& parent) {
  return {.kind = Failure::Kind::parent_login_refused,
          .message = fmt::format("{} wants a proxy password, and parent.login is missing or wrong.",
                                 parent.text())};
}

}  // namespace dbdcm::upstream
