#include "tools/icpctl/udp_client.hpp"

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/udp.hpp>

#include "base/units.hpp"

namespace dbdcm::icpctl {

namespace asio = boost::asio;

struct UdpClient::State {
  asio::io_context io{1};
  asio::ip::udp::socket socket{io};
  boost::system::error_code connect_error;
};

UdpClient::UdpClient(const Endpoint& server, std::optional<Address> source)
    : state_{std::make_unique<State>()} {
  const asio::ip::udp::endpoint target{asio::ip::make_address(server.address.text()), server.port};
  auto& [io, socket, error] = *state_;
  std::ignore = socket.open(target.protocol(), error);
  if (error) return;
  // If the address cannot be used, the system picks one.
  if (source) std::ignore = socket.bind({asio::ip::make_address(source->text()), 0}, error);
  std::ignore = socket.connect(target, error);
}

UdpClient::~UdpClient() = default;

std::error_code UdpClient::send(std::string_view datagram) {
  boost::system::error_code error = state_->connect_error;
  if (!error) state_->socket.send(asio::buffer(datagram), 0, error);
  return error;
}

Result<std::string, std::error_code> UdpClient::receive(Instant deadline) {
  std::string datagram(64 * kibibyte, '\0');
  boost::system::error_code error;
  state_->socket.async_receive(asio::buffer(datagram),
                               [&](boost::system::error_code result, std::size_t size) {
                                 error = result;
                                 datagram.resize(size);
                               });
  state_->io.restart();
  if (state_->io.run_until(deadline) == 0) {
    state_->socket.cancel();
    state_->io.run();
  }
  if (error == asio::error::operation_aborted) return std::make_error_code(std::errc::timed_out);
  if (error) return std::error_code{error};
  return datagram;
}

}  // namespace dbdcm::icpctl
