#pragma once

#include <deque>

#include "daemon/io/acceptor.hpp"
#include "daemon/worker.hpp"

namespace dbdcm::proxy {

/// Accepts connections on the first worker's loop, and deals them out to all workers in turn.
class Listener {
 public:
  /// `reverse_listen` is absent for the forward proxy.
  Listener(net::Descriptor socket, std::optional<Endpoint> reverse_listen,
           std::deque<Worker>& workers, std::size_t most_clients);

  const std::optional<Endpoint>& reverse_listen() const { return reverse_; }
  void start();
  /// Closes the port.
  void stop();

 private:
  io::Task<> accept_all(net::Descriptor descriptor);
  void deal_out(io::Acceptor::Accepted client);

  net::Descriptor socket_;
  std::optional<Endpoint> reverse_;
  std::deque<Worker>& workers_;
  std::size_t most_clients_;
  std::size_t turn_ = 0;
  std::optional<io::Task<>> task_;
};

}  // namespace dbdcm::proxy
