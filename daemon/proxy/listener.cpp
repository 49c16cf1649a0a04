#include "daemon/proxy/listener.hpp"

#include "daemon/proxy/connection.hpp"

namespace dbdcm::proxy {
namespace {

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
      most_clients_{most_clients} {}

void Listener::start() {
  task_.emplace(accept_all(std::move(socket_))).start();
}
void Listener::stop() {
  task_.reset();
}

io::Task<> Listener::accept_all(net::Descriptor descriptor) {
  Worker& first = workers_.front();
  io::Acceptor acceptor{first.loop, std::move(descriptor)};
  for (;;) {
    auto client = co_await acceptor.accept();
    if (client) {
      deal_out(std::move(*client));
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

void Listener::deal_out(io::Acceptor::Accepted client) {
  Worker& worker = workers_[turn_++ % workers_.size()];
  auto take = [&worker, accepted = client.socket.release(), address = client.address,
               reverse = reverse_, most = most_clients_] {
    const bool too_many = worker.services.clients >= most && !shed_idle_client(worker);
    worker.loop.spawn(
        serve_connection(worker, net::Descriptor{accepted}, address, reverse, too_many));
  };
  &worker == &workers_.front() ? take() : worker.loop.post(take);
}

}  // namespace dbdcm::proxy
