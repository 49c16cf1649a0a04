#pragma once

#include <atomic>
#include <list>
#include <thread>

#include "daemon/admin/http_exchange.hpp"
#include "net/descriptor.hpp"

namespace dbdcm::admin {

/// Accepts the admin port's connections, and limits their number and each request's size and time.
/// cpp-httplib's server has no such limits and does not show its sockets, so it is given a request
/// only once that has arrived: see answer_request().
///
/// An idle port costs one sleeping thread. A connection costs one more, and a second while its
/// request is being answered.
class HttpServer {
 public:
  /// The listener must be non-blocking. Another process may share it.
  HttpServer(net::Descriptor listener, Handler handler);
  ~HttpServer();

  void start();
  int socket() const { return listener_.get(); }
  void stop_accepting();
  /// Call it only after stop_accepting().
  bool is_idle() const;

 private:
  struct Connection {
    net::Descriptor socket;
    /// From the end of the request until the handler returns. It is not displaced meanwhile.
    std::atomic<bool> is_answering = false;
    std::atomic<bool> is_done = false;
    std::jthread thread;
  };

  void accept_clients();
  void make_room();
  void serve(Connection& connection) const;

  net::Descriptor listener_;
  Handler handler_;
  /// An eventfd that ends the accepting thread.
  net::Descriptor stop_;
  /// Oldest first. Only the accepting thread changes the list.
  std::list<Connection> connections_;
  std::jthread acceptor_;
};

}  // namespace dbdcm::admin
