#include "daemon/proxy/listener.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>

#include "daemon/proxy/connection.hpp"
#include "net/socket_address.hpp"

namespace dbdcm::proxy {
namespace {

constexpr unsigned accepts_per_turn = 32;

/// Closes the connection that has waited longest for a request, if there is one.
bool shed_idle_client(Worker& worker) {
  if (worker.idle_clients.empty()) return false;
  worker.services.metrics.add(Counter::shed_connections);
  worker.idle_clients.front()->shut_down();
  // It leaves the list when its task wakes. Until then the next one is first.
  worker.idle_clients.splice(worker.idle_clients.end(), worker.idle_clients,
                             worker.idle_clients.begin());
  return true;
}

}  // namespace

Listener::Listener(net::Descriptor socket, std::optional<Endpoint> reverse_listen,
                   std::deque<Worker>& workers, std::size_t most_clients)
    : socket_{std::move(socket)},
      reverse_{reverse_listen},
      workers_{workers},
      most_clients_{most_clients} {
  net::set_option(socket_.get(), IPPROTO_TCP, TCP_NODELAY, 1);  // Accepted sockets inherit it.
}

void Listener::start() {
  task_.emplace(accept_all(std::move(socket_))).start();
}
void Listener::stop() {
  task_.reset();
}

io::Task<> Listener::accept_all(net::Descriptor descriptor) {
  Worker& first = workers_.front();
  io::Socket socket{first.loop, std::move(descriptor)};
  for (;;) {
    co_await socket.readable();
    std::error_code error;
    for (unsigned i = 0; i < accepts_per_turn && !error; ++i) error = accept_one(socket.fd());
    if (!error || error == std::errc::operation_would_block ||
        error == std::errc::connection_aborted) {
      continue;
    }
    // Out of descriptors or memory. The connection waits in the kernel while we free some.
    for (Worker& worker : workers_) {
      worker.loop.post([&worker] {
        worker.connector.close_idle();
        shed_idle_client(worker);
      });
    }
    co_await io::sleep(first.loop, 10ms);
  }
}

std::error_code Listener::accept_one(int fd) {
  net::SocketAddress peer;
  const int accepted = ::accept4(fd, peer.raw(), &peer.size, SOCK_NONBLOCK | SOCK_CLOEXEC);
  if (accepted < 0) return net::last_error();
  Worker& worker = workers_[turn_++ % workers_.size()];
  auto take = [&worker, accepted, address = net::endpoint_of(peer.raw()).address,
               reverse = reverse_, most = most_clients_] {
    const bool too_many = worker.services.clients >= most && !shed_idle_client(worker);
    worker.loop.spawn(
        serve_connection(worker, net::Descriptor{accepted}, address, reverse, too_many));
  };
  &worker == &workers_.front() ? take() : worker.loop.post(take);
  return {};
}

}  // namespace dbdcm::proxy
