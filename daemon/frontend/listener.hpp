#pragma once

#include <functional>
#include <vector>

#include "daemon/frontend/frontend.hpp"
#include "daemon/io/acceptor.hpp"

namespace dbdcm::frontend {

/// One port. It accepts connections on the first front end's loop, and hands them to all the front
/// ends in turn. Destroying it, on that loop, closes the port.
class Listener {
 public:
  /// `reverse_listen` is absent for the forward proxy.
  Listener(net::Descriptor socket, std::optional<Endpoint> reverse_listen)
      : socket_{std::move(socket)}, reverse_listen_{reverse_listen} {}

  const std::optional<Endpoint>& reverse_listen() const { return reverse_listen_; }
  int fd() const { return fd_; }
  /// `free_descriptors` is called when there is none for a new connection.
  void start(std::vector<Frontend*> frontends, std::function<void()> free_descriptors);

 private:
  io::Task<> accept_all(std::vector<Frontend*> frontends, std::function<void()> free_descriptors);

  net::Descriptor socket_;
  int fd_ = socket_.get();
  std::optional<Endpoint> reverse_listen_;
  std::optional<io::Task<>> task_;
};

}  // namespace dbdcm::frontend
