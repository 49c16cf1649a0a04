// The daemon's part in an upgrade, as the old process and as the new.
#include <unistd.h>

#include "daemon/server.hpp"
#include "daemon/upgrade/hand_over.hpp"

namespace dbdcm {

void Server::upgrade() {
  upgrade::OldProcess old{.store = store_,
                          .mesh = mesh_.get(),
                          .retire = std::bind_front(&Server::retire, this),
                          .retire_loop = std::bind_front(&Server::retire_loop, this)};
  for (io::Loop& loop : loops_) old.loops.push_back(&loop);
  for (const frontend::Listener& listener : listeners_) old.sockets.push_back(listener.fd());
  if (mesh_) old.sockets.push_back(mesh_->socket());
  if (admin_) old.sockets.push_back(admin_->socket());
  auto successor = upgrade::hand_over(command_, old);
  if (!successor) {
    log::warning("the upgrade has failed, and this process goes on: {}", successor.error().message);
    return metrics_.add(Counter::failed_upgrades);
  }
  successor_ = std::move(*successor);
  if (admin_) admin_->stop_accepting();
  log::info("process {} has taken over; process {} finishes its transfers", successor_->pid(),
            ::getpid());
  control_.spawn(finish_transfers());
}

void Server::retire(upgrade::Successor& successor) {
  purges_->forward_to(successor);
  clients_.hand_over = [this, &successor](frontend::IdleConnection connection) {
    const Endpoint listener =
        connection.reverse_listen ? *connection.reverse_listen : config_.http_listen.value();
    successor.hand_over(std::move(connection), listener,
                        [this] { clients_.has_successor = false; });
  };
  clients_.has_successor = clients_.is_retired = true;
}

void Server::retire_loop(std::size_t number) {
  threads_[number].pool.close_idle();
  threads_[number].frontend.wake_idle();
  if (number != 0) return;
  listeners_.clear();
  if (mesh_) mesh_->close_sockets();
}

/// What the process before this one passes on must still get through, so this one waits for it
/// too.
io::Task<> Server::finish_transfers() {
  const Instant deadline = net::now() + config_.upgrade_drain_timeout;
  for (bool is_busy = true; is_busy && net::now() < deadline;) {
    co_await io::sleep(control_, 50ms);
    is_busy = metrics_.gauge(Gauge::client_connections) > 0 || (admin_ && !admin_->is_idle()) ||
              (launch_.predecessor && launch_.predecessor->is_running());
  }
  if (const auto left = metrics_.gauge(Gauge::client_connections).load(); left > 0)
    log::warning("timeouts.upgrade_drain has passed; connections cut: {}", left);
  control_.stop();
}

/// A connection to a listener that this process no longer has is closed, since the settings may
/// rely on who can reach their listeners.
void Server::adopt(frontend::IdleConnection connection, const Endpoint& listener) {
  if (connection.reverse_listen ? !latest_.load()->site_at(listener)
                                : listener != config_.http_listen)
    return;
  frontend::Frontend& frontend = threads_[adopted_++ % threads_.size()].frontend;
  frontend.loop().post([&frontend, idle = std::make_shared<frontend::IdleConnection>(std::move(
                                       connection))] { frontend.adopt(std::move(*idle)); });
}

}  // namespace dbdcm
