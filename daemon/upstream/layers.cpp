#include "daemon/upstream/layers.hpp"

#include <fmt/format.h>

#include "daemon/io/clock.hpp"

namespace dbdcm::upstream {
namespace {

io::Task<std::optional<Failure>> ask_for_tunnel(io::Stream& stream, const Destination& destination,
                                                Instant deadline) {
  const std::string server = destination.server.text();
  const std::string parent = destination.via.value().text();
  http::RequestHead request{.method = "CONNECT", .target = server};
  request.fields.add("Host", server);
  request.fields.append(destination.tunnel_fields);
  const std::string text = http::serialize(request);
  co_await stream.socket().write(text, destination.connect_timeout);

  net::HeadParser parser;
  http::ResponseHead head;
  net::HeadResult parsed;
  while (parsed.status == net::HeadStatus::incomplete) {
    const io::IoResult got = co_await stream.read_more(deadline);
    if (got.bytes == 0) {
      // The silence may be the origin's.
      co_return Failure{
          .status = got.timed_out() ? 504 : 502,
          .type = got.timed_out() ? "connection_timeout" : "connection_terminated",
          .sentence = fmt::format("The parent {} opened no tunnel to {}.", parent, server),
          .was_reached = true};
    }
    parsed = parser.parse(stream.text(), head);
  }
  stream.consume(parsed.size);
  const bool is_http = parsed.status == net::HeadStatus::complete;
  if (is_http && head.status / 100 == 2) co_return std::nullopt;
  if (is_http && head.status == 407) co_return login_refused(*destination.via);
  const bool is_denial = is_http && head.status == 403;
  co_return Failure{
      .status = is_denial ? 403 : 502,
      .type = is_denial ? "http_request_denied" : "destination_unavailable",
      .sentence = fmt::format(
          "The parent {} answered CONNECT {} with {}.", parent, server,
          is_http ? fmt::format("status {}", head.status) : "something other than HTTP"),
      .was_reached = true};
}

}  // namespace

io::Task<std::optional<Failure>> add_layers(Connection& connection,
                                            const Destination& destination) {
  const Instant deadline = io::now() + destination.layers_timeout;
  if (destination.via) {
    auto failure = co_await ask_for_tunnel(connection.stream, destination, deadline);
    if (failure) co_return failure;
  }
  if (!destination.tls) co_return std::nullopt;
  auto session = destination.tls->connect(destination.checks_name ? destination.server.host : "");
  const auto error = co_await connection.stream.socket().start_tls(std::move(session), deadline);
  // Bytes that came before the handshake would pass for the server's own.
  if (!error && connection.stream.text().empty()) co_return std::nullopt;
  const std::string why = error ? error->message : "bytes came ahead of the handshake";
  co_return Failure{
      .type = error ? error->proxy_status_type() : "tls_protocol_error",
      .sentence = fmt::format("TLS with {} failed: {}.", destination.server.text(), why),
      .was_reached = true};
}

Failure login_refused(const HostPort& parent) {
  return {.type = "proxy_configuration_error",
          .sentence = fmt::format(
              "{} wants a proxy password, and parent.login is missing or wrong.", parent.text()),
          .was_reached = true};
}

}  // namespace dbdcm::upstream
