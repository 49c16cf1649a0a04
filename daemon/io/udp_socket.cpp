#include "daemon/io/udp_socket.hpp"

#include <array>
#include <bit>
#include <cstring>

#include <boost/asio/ip/udp.hpp>
#include <linux/sock_diag.h>
#include <netinet/in.h>

#include "daemon/io/asio.hpp"
#include "net/socket_address.hpp"

namespace dbdcm::io {
namespace {

constexpr std::size_t batch_size = 16;
/// A datagram that fills it is too long for ICP, and is refused as such.
constexpr std::size_t slot_size = icp::largest_message + 1;

/// What a msghdr points to.
struct Envelope {
  net::SocketAddress address;
  iovec data{};
  alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(in6_pktinfo))> control{};

  msghdr header() {
    return {.msg_name = address.raw(),
            .msg_namelen = address.size,
            .msg_iov = &data,
            .msg_iovlen = 1,
            .msg_control = control.data(),
            .msg_controllen = control.size()};
  }
};

std::optional<Address> destination_of(const msghdr& header) {
  const cmsghdr* note = CMSG_FIRSTHDR(&header);
  if (!note) return std::nullopt;
  if (note->cmsg_level == IPPROTO_IP) {
    in_pktinfo info{};
    std::memcpy(&info, CMSG_DATA(note), sizeof info);
    return Address::from_bytes(std::bit_cast<std::array<std::uint8_t, 4>>(info.ipi_spec_dst));
  }
  in6_pktinfo info{};
  std::memcpy(&info, CMSG_DATA(note), sizeof info);
  return Address::from_bytes(info.ipi6_addr.s6_addr);
}

template <class Info>
void attach(msghdr& header, int level, int type, const Info& info) {
  cmsghdr* note = CMSG_FIRSTHDR(&header);
  note->cmsg_len = CMSG_LEN(sizeof info);
  note->cmsg_level = level;
  note->cmsg_type = type;
  std::memcpy(CMSG_DATA(note), &info, sizeof info);
  header.msg_controllen = CMSG_SPACE(sizeof info);
}

void set_source(msghdr& header, const std::optional<Address>& source, bool socket_is_v6) {
  if (!source) {
    header.msg_controllen = 0;
  } else if (socket_is_v6) {
    attach(header, IPPROTO_IPV6, IPV6_PKTINFO,
           in6_pktinfo{.ipi6_addr = std::bit_cast<in6_addr>(source->mapped())});
  } else {
    in_pktinfo info{};
    std::memcpy(&info.ipi_spec_dst, source->bytes().data(), sizeof info.ipi_spec_dst);
    attach(header, IPPROTO_IP, IP_PKTINFO, info);
  }
}

}  // namespace

struct UdpSocket::Bound : asio::basic_datagram_socket<asio::ip::udp, Executor> {
  using basic_datagram_socket::basic_datagram_socket;
};

UdpSocket::UdpSocket(Loop& loop, net::Descriptor socket)
    : fd_{socket.get()},
      socket_{std::make_unique<Bound>(executor_of(loop), asio::ip::udp::v6(), fd_)},
      buffer_(batch_size * slot_size) {
  socket.release();
  earlier_drops_ = receive_buffer().drops;
  const asio::ip::address local = socket_->local_endpoint().address();
  is_v6_ = local.is_v6();
  if (local.is_unspecified()) {
    net::set_option(fd_, is_v6_ ? IPPROTO_IPV6 : IPPROTO_IP, is_v6_ ? IPV6_RECVPKTINFO : IP_PKTINFO,
                    1);
  }
}

UdpSocket::~UdpSocket() = default;

void UdpSocket::close() {
  socket_.reset();
}

UdpSocket::ReceiveBuffer UdpSocket::receive_buffer() const {
  if (!socket_) return {};
  // The kernel reports twice what it has granted, the other half being for its own bookkeeping.
  int doubled = 0;
  socklen_t size = sizeof doubled;
  ::getsockopt(fd_, SOL_SOCKET, SO_RCVBUF, &doubled, &size);
  std::array<std::uint32_t, SK_MEMINFO_VARS> memory{};
  size = sizeof memory;
  ::getsockopt(fd_, SOL_SOCKET, SO_MEMINFO, memory.data(), &size);
  return {.bytes = static_cast<std::uint32_t>(doubled) / 2,
          .drops = memory[SK_MEMINFO_DROPS] - earlier_drops_};
}

/// Asio has neither batches nor IP_PKTINFO, so it only does the waiting.
Task<std::span<const UdpSocket::Arrival>> UdpSocket::receive() {
  Readable readable{*socket_};
  co_await readable;
  read_batch();
  co_return arrivals_;
}

void UdpSocket::read_batch() {
  std::array<Envelope, batch_size> envelopes;
  std::array<mmsghdr, batch_size> messages{};
  for (std::size_t i = 0; i < batch_size; ++i) {
    envelopes[i].data = {.iov_base = &buffer_[i * slot_size], .iov_len = slot_size};
    messages[i].msg_hdr = envelopes[i].header();
  }
  arrivals_.clear();
  const int count = ::recvmmsg(fd_, messages.data(), batch_size, MSG_DONTWAIT, nullptr);
  for (std::size_t i = 0; std::cmp_less(i, count); ++i) {
    arrivals_.push_back({.from = net::endpoint_of(envelopes[i].address.raw()),
                         .to = destination_of(messages[i].msg_hdr),
                         .bytes = {&buffer_[i * slot_size], messages[i].msg_len}});
  }
}

void UdpSocket::send(std::span<const mesh::Datagram> datagrams, const SourceFor& source_for) const {
  std::vector<Envelope> envelopes(datagrams.size());
  std::vector<mmsghdr> messages(datagrams.size());
  for (std::size_t i = 0; i < datagrams.size(); ++i) {
    const mesh::Datagram& datagram = datagrams[i];
    envelopes[i].address = net::SocketAddress{datagram.to, is_v6_};
    envelopes[i].data = {.iov_base = const_cast<char*>(datagram.bytes.data()),
                         .iov_len = datagram.bytes.size()};
    messages[i].msg_hdr = envelopes[i].header();
    set_source(messages[i].msg_hdr, source_for(datagram.to), is_v6_);
  }
  for (std::size_t done = 0; done < messages.size();) {
    const int sent = ::sendmmsg(fd_, &messages[done], static_cast<unsigned>(messages.size() - done),
                                MSG_DONTWAIT);
    done += static_cast<std::size_t>(std::max(1, sent));
  }
}

}  // namespace dbdcm::io
