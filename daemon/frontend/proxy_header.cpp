#include "daemon/frontend/proxy_header.hpp"

#include "daemon/telemetry/log.hpp"
#include "net/clock.hpp"
#include "protocol/policy/proxy_protocol.hpp"

namespace dbdcm::frontend {

io::Task<Result<bool, Failure>> read_proxy_header(ClientConnection& connection,
                                                  const StartupConfig& config,
                                                  std::vector<Network> trusted, bool is_sibling) {
  const ClientConnection::Idle idle{connection};
  io::Stream& stream = connection.stream;
  policy::ProxyHeader header;
  Instant deadline = net::now() + config.idle_timeout;
  while (header.status == policy::ProxyHeader::Status::incomplete) {
    const io::IoResult read = co_await stream.read_more(deadline);
    if (read.bytes == 0) co_return false;
    deadline = std::min(deadline, net::now() + config.request_timeout);
    header = policy::parse_proxy_header(stream.text());
  }
  proxy::ClientInfo& client = connection.client;
  if (const auto problem =
          policy::refuse_proxy_header(header.status, client.address, trusted, is_sibling)) {
    if (connection.shared.proxy_header_warnings.passes())
      log::warning("refusing a connection from {}: {}", client.address.text(), *problem);
    co_return refused(*problem);
  }
  stream.consume(header.size);
  connection.balancer = header.server;
  client.address = header.client.value_or(client.address);
  if (client.reverse_listen) {
    client.address_text = client.address.text();
    client.is_secure = header.is_secure;
  }
  co_return true;
}

}  // namespace dbdcm::frontend
