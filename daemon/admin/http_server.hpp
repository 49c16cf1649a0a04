#pragma once

#include <atomic>
#include <functional>
#include <list>
#include <memory>
#include <thread>

#include "daemon/admin/request.hpp"
#include "net/descriptor.hpp"

namespace dbdcm::admin {

/// cpp-httplib reads requests and writes replies, but the sockets are ours. Its own server keeps a
/// pool of threads, lets a client send without end, and fails on a descriptor above 1023, which a
/// busy proxy soon has. Here an idle port costs one sleeping thread, and a connection one more.
class HttpServer {
 public:
  using Handler = std::function<Reply(const Request&)>;

  HttpServer(net::Descriptor listener, Handler handler);
  ~HttpServer();

  void start();

 private:
  class Library;
  struct Connection {
    net::Descriptor socket;
    std::atomic<bool> is_answering = false;
    std::atomic<bool> is_done = false;
    std::jthread thread;
  };

  void accept_clients();
  void make_room();

  net::Descriptor listener_;
  std::unique_ptr<Library> library_;
  std::atomic<bool> stopping_ = false;
  /// Oldest first. Only the accepting thread changes the list.
  std::list<Connection> connections_;
  std::jthread acceptor_;
};

}  // namespace dbdcm::admin
