#pragma once

#include <list>

#include "daemon/frontend/shared_state.hpp"
#include "daemon/io/stream.hpp"
#include "daemon/io/tls.hpp"
#include "daemon/proxy/session.hpp"
#include "daemon/upstream/pinned_connections.hpp"

namespace dbdcm::frontend {

class ClientConnection;

/// One thread's connections that wait for a request, longest first. They are the first to be
/// closed.
using IdleList = std::list<ClientConnection*>;

/// A client's connection, whichever protocol it speaks.
class ClientConnection {
 public:
  /// Lists the connection as idle for as long as it lives.
  class Idle {
   public:
    explicit Idle(ClientConnection& connection)
        : connection_{connection}, node_{connection.own_node_.begin()} {
      connection_.idle_.splice(connection_.idle_.end(), connection_.own_node_);
    }
    Idle(const Idle&) = delete;
    Idle& operator=(const Idle&) = delete;
    ~Idle() { connection_.own_node_.splice(connection_.own_node_.end(), connection_.idle_, node_); }

   private:
    ClientConnection& connection_;
    IdleList::iterator node_;
  };

  ClientConnection(io::Loop& its_loop, net::Descriptor socket, proxy::ClientInfo its_client,
                   SharedState& its_shared, IdleList& idle)
      : loop{its_loop},
        stream{loop, std::move(socket), smallest_buffer},
        client{std::move(its_client)},
        shared{its_shared},
        idle_{idle} {}

  /// The next byte, which stays unread. Absent if none comes. Not for use with TLS.
  io::Task<std::optional<char>> first_byte(Instant deadline);
  /// The handshake may have begun in the bytes that have been read. It sets `client.is_secure`.
  io::Task<std::optional<Failure>> start_tls(std::unique_ptr<io::TlsSession> session,
                                             Instant deadline);
  /// The address that the client has reached, which may be a load balancer's.
  Endpoint local_endpoint() { return balancer ? *balancer : stream.socket().local_endpoint(); }

  /// Whether its next request is for the process that has taken over. TLS, HTTP/2 and logins cannot
  /// move.
  bool is_to_be_handed_over() const {
    return shared.has_successor && !client.is_secure && !is_http2 && pinned.empty();
  }
  bool takes_more_requests() const {
    return !shared.is_draining && (!shared.is_retired || is_to_be_handed_over());
  }
  void hand_over() {
    shared.hand_over({.socket = stream.socket().release(),
                      .address = client.address,
                      .reverse_listen = client.reverse_listen,
                      .unread = std::string{stream.text()}});
  }

  io::Loop& loop;
  io::Stream stream;
  proxy::ClientInfo client;
  SharedState& shared;
  upstream::PinnedConnections pinned;
  /// What a PROXY header has said of where the client connected.
  std::optional<Endpoint> balancer;
  bool is_http2 = false;
  /// Whether a read that is waiting is for the head of a request.
  bool awaits_request = false;

 private:
  static constexpr std::size_t smallest_buffer = 2048;

  IdleList& idle_;
  /// Its node for that list, so that no request allocates one.
  IdleList own_node_{this};
};

}  // namespace dbdcm::frontend
