#pragma once

#include <list>

#include "daemon/frontend/shared_state.hpp"
#include "daemon/io/stream.hpp"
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

  ClientConnection(io::Loop& loop, net::Descriptor socket, proxy::ClientInfo its_client,
                   SharedState& its_shared, IdleList& idle)
      : stream{loop, std::move(socket), smallest_buffer},
        client{std::move(its_client)},
        shared{its_shared},
        idle_{idle} {}

  /// Whether its next request is for the process that has taken over. TLS and logins cannot move.
  bool is_to_be_handed_over() {
    return shared.has_successor && !stream.socket().has_tls() && pinned.empty();
  }
  bool takes_more_requests() {
    return !shared.is_draining && (!shared.is_retired || is_to_be_handed_over());
  }
  void hand_over() {
    shared.hand_over({.socket = stream.socket().release(),
                      .address = client.address,
                      .reverse_listen = client.reverse_listen,
                      .unread = std::string{stream.text()}});
  }

  io::Stream stream;
  proxy::ClientInfo client;
  SharedState& shared;
  upstream::PinnedConnections pinned;
  /// Whether a read that is waiting is for the head of a request.
  bool awaits_request = false;

 private:
  static constexpr std::size_t smallest_buffer = 2048;

  IdleList& idle_;
  /// Its node for that list, so that no request allocates one.
  IdleList own_node_{this};
};

}  // namespace dbdcm::frontend
