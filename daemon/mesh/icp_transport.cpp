#include "daemon/mesh/icp_transport.hpp"

#include <linux/pkt_sched.h>
#include <netinet/in.h>

#include "daemon/mesh/multicast.hpp"
#include "daemon/telemetry/log.hpp"
#include "net/clock.hpp"
#include "net/socket_address.hpp"

namespace dbdcm::mesh {
namespace {

/// The socket is of one family, and a dual one needs both options, so a refusal of either is
/// normal.
void mark_for_priority(int socket, std::uint8_t dscp) {
  net::set_option(socket, IPPROTO_IP, IP_TOS, dscp << 2U);
  net::set_option(socket, IPPROTO_IPV6, IPV6_TCLASS, dscp << 2U);
  // This is for the machine's own queues, and must follow IP_TOS, which changes it.
  net::set_option(socket, SOL_SOCKET, SO_PRIORITY,
                  dscp == 0 ? TC_PRIO_BESTEFFORT : TC_PRIO_INTERACTIVE);
}

Counter counter_for(Traffic traffic) {
  constexpr std::array counters{Counter::lookup_datagrams, Counter::update_datagrams,
                                Counter::probe_datagrams,  Counter::purge_datagrams,
                                Counter::offer_datagrams,  Counter::piece_datagrams};
  return counters.at(static_cast<std::size_t>(traffic));
}

std::pair<Counter, std::string_view> explain(IcpTransport::Verdict verdict) {
  using Verdict = IcpTransport::Verdict;
  switch (verdict) {
    case Verdict::unsealed:
      return {
          Counter::unsealed_datagrams,
          "they carry no seal; that node does not list this one yet, or lacks mesh.secret_file"};
    case Verdict::we_have_no_key:
      return {Counter::wrong_key_datagrams,
              "they are sealed with a key, and this node has no mesh.secret_file"};
    case Verdict::clock_skew:
      return {Counter::skewed_datagrams,
              "their time is over a minute from ours; the clocks differ, or they are replays"};
    case Verdict::replayed: return {Counter::replayed_datagrams, "they have been received before"};
    default:
      return {Counter::wrong_key_datagrams,
              "wrong key in mesh.secret_file, or the peer lists give one of us another name"};
  }
}

}  // namespace

Result<IcpSockets> IcpSockets::open(const Configuration& config,
                                    io::InheritedDescriptors& inherited) {
  auto unicast = inherited.bind(config.mesh_listen.value(), SOCK_DGRAM);
  if (!unicast) return unicast.error();
  net::set_option(unicast->get(), SOL_SOCKET, SO_RCVBUF, wanted_buffer);
  mark_for_priority(unicast->get(), config.dscp);
  auto group = config.group && config.algorithms().search == Search::multicast
                   ? join_group(config, unicast->get())
                   : net::Descriptor{};
  if (!group) return group.error();
  if (*group) net::set_option(group->get(), SOL_SOCKET, SO_RCVBUF, wanted_buffer);
  return IcpSockets{.unicast = std::move(*unicast), .group = std::move(*group)};
}

IcpTransport::IcpTransport(const StartupConfig& config, io::Loop& loop, IcpSockets sockets,
                           const Peers& peers, Metrics& metrics)
    : metrics_{metrics},
      is_on_wildcard_{config.mesh_listen.value().address.is_wildcard()},
      socket_{loop, std::move(sockets.unicast)},
      authenticator_{peers, config.keys} {
  if (sockets.group) group_socket_.emplace(loop, std::move(sockets.group));
  if (!is_on_wildcard_) source_ = config.mesh_listen->address;
}

io::UdpSocket::ReceiveBuffer IcpTransport::receive_buffer() const {
  if (is_closed_) return {};
  io::UdpSocket::ReceiveBuffer buffer = socket_.receive_buffer();
  if (group_socket_) buffer.drops += group_socket_->receive_buffer().drops;
  return buffer;
}

void IcpTransport::on_listed_as(const Address& address) {
  if (is_on_wildcard_ && !address.is_wildcard() && net::is_own_address(address)) source_ = address;
}

void IcpTransport::send(std::vector<Datagram> datagrams, const Arrival* cause) {
  for (std::size_t i = 0, count = datagrams.size(); i < count; ++i) {
    const WallTime now = net::wall_now();
    authenticator_.seal(datagrams[i], now);
    if (auto more = authenticator_.introduction(datagrams[i], now)) datagrams.push_back(*more);
  }
  send_unsealed(datagrams, cause);
}

void IcpTransport::send_unsealed(std::span<const Datagram> datagrams, const Arrival* cause) {
  if (datagrams.empty() || is_closed_) return;
  for (const Datagram& datagram : datagrams) {
    metrics_.add(counter_for(datagram.traffic));
    metrics_.add(Counter::datagram_bytes, datagram.bytes.size());
  }
  socket_.send(datagrams, [&](const Endpoint& to) -> std::optional<Address> {
    if (!is_on_wildcard_) return std::nullopt;
    if (cause && cause->from == to && cause->to && !cause->to->is_multicast()) return cause->to;
    return source_ && source_->is_v4() == to.address.is_v4() ? source_ : std::nullopt;
  });
}

IcpTransport::Verdict IcpTransport::authenticate(const Arrival& arrival, bool to_group) {
  const WallTime now = net::wall_now();
  const Verdict verdict = authenticator_.check(arrival.from, arrival.bytes, to_group, now);
  if (verdict == Verdict::greet) {
    send_unsealed(std::array{authenticator_.greeting(arrival.from, now)}, &arrival);
  } else if (verdict != Verdict::admit) {
    report_drop(arrival.from, verdict);
  }
  return verdict;
}

void IcpTransport::report_drop(const Endpoint& from, Verdict verdict) {
  const auto [counter, why] = explain(verdict);
  metrics_.add(counter);
  Instant& next_warning = next_warning_[{from, verdict}];
  // Networks do duplicate a datagram now and then, so a replay is only counted.
  if (verdict == Verdict::replayed || net::now() < next_warning) return;
  next_warning = net::now() + 10min;
  log::warning("dropping datagrams from {}: {}", from.text(), why);
}

}  // namespace dbdcm::mesh
