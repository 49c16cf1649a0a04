#pragma once

#include <map>

#include "daemon/config/configuration.hpp"
#include "daemon/io/inherited.hpp"
#include "daemon/io/udp_socket.hpp"
#include "daemon/telemetry/metrics.hpp"
#include "net/clock.hpp"
#include "protocol/mesh/authenticator.hpp"

namespace dbdcm::mesh {

struct IcpSockets {
  /// The receive buffer to ask for, which is large enough for the answers to a burst of misses.
  static constexpr int wanted_buffer = 4 * mebibyte;

  /// Binds mesh.listen, and joins mesh.group if the mode uses it.
  static Result<IcpSockets> open(const Configuration& config, io::InheritedDescriptors& inherited);

  net::Descriptor unicast;
  /// Invalid without a multicast group.
  net::Descriptor group;
};

/// Carries a node's datagrams: it seals, sends and counts them, and checks the seals of those that
/// arrive. The driver's lock guards it, apart from its sockets.
class IcpTransport {
 public:
  using Arrival = io::UdpSocket::Arrival;
  using Verdict = DatagramAuthenticator::Verdict;

  IcpTransport(const StartupConfig& config, io::Loop& loop, IcpSockets sockets, const Peers& peers,
               Metrics& metrics);

  io::UdpSocket& socket() { return socket_; }
  std::optional<io::UdpSocket>& group_socket() { return group_socket_; }
  /// What the kernel has granted the unicast socket, with the drops of both sockets.
  io::UdpSocket::ReceiveBuffer receive_buffer() const;

  /// `cause` is the datagram that these answer, if any. An answer leaves from the address that was
  /// asked.
  void send(std::vector<Datagram> datagrams, const Arrival* cause = nullptr);
  void send_unsealed(std::span<const Datagram> datagrams, const Arrival* cause);
  /// Nothing is sent after this.
  void close() { is_closed_ = true; }
  bool is_closed() const { return is_closed_; }

  /// Unless the verdict is `admit`, the datagram has been dealt with: answered, or counted and
  /// logged as dropped.
  Verdict authenticate(const Arrival& arrival, bool to_group);
  bool is_from_unlisted_node(const Arrival& arrival) const {
    return authenticator_.is_from_unlisted_node(arrival.from, arrival.bytes, net::wall_now());
  }

  /// Peers know us by our address in their list, so on the wildcard we send from that one.
  void on_listed_as(const Address& address);
  /// The address that our datagrams and connections to siblings leave from, if we know ours.
  const std::optional<Address>& source() const { return source_; }

 private:
  void report_drop(const Endpoint& from, Verdict verdict);

  Metrics& metrics_;
  bool is_on_wildcard_;
  io::UdpSocket socket_;
  std::optional<io::UdpSocket> group_socket_;
  DatagramAuthenticator authenticator_;
  std::optional<Address> source_;
  std::map<std::pair<Endpoint, Verdict>, Instant> next_warning_;
  bool is_closed_ = false;
};

}  // namespace dbdcm::mesh
