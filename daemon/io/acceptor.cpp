#include "daemon/io/acceptor.hpp"

#include <boost/asio/ip/tcp.hpp>

#include "daemon/io/asio.hpp"
#include "net/socket_address.hpp"

namespace dbdcm::io {
namespace {

/// After so many in a row, the connections on this thread get a turn.
constexpr unsigned accepts_per_turn = 32;

}  // namespace

struct Acceptor::Listening : asio::basic_socket_acceptor<asio::ip::tcp, Executor> {
  using basic_socket_acceptor::basic_socket_acceptor;
};

Acceptor::Acceptor(Loop& loop, net::Descriptor socket)
    : socket_{std::make_unique<Listening>(executor_of(loop), asio::ip::tcp::v6(), socket.get())} {
  socket.release();
  socket_->set_option(asio::ip::tcp::no_delay{true});  // Accepted sockets inherit it.
}

Acceptor::~Acceptor() = default;

/// Asio's own accept would tie the new socket to this loop, and leave it open across exec.
Task<Result<Acceptor::Accepted, std::error_code>> Acceptor::accept() {
  for (;; accepts_this_turn_ = 0) {
    if (accepts_this_turn_++ % accepts_per_turn == 0) {
      Readable readable{*socket_};
      co_await readable;
    }
    net::SocketAddress peer;
    net::Descriptor accepted{
        ::accept4(socket_->native_handle(), peer.raw(), &peer.size, SOCK_NONBLOCK | SOCK_CLOEXEC)};
    if (accepted) {
      co_return Accepted{.socket = std::move(accepted),
                         .address = net::endpoint_of(peer.raw()).address};
    }
    if (errno != EAGAIN && errno != ECONNABORTED) {
      accepts_this_turn_ = 0;
      co_return net::last_error();
    }
  }
}

}  // namespace dbdcm::io
