// What the daemon does on each signal.
#include <fmt/ranges.h>

#include "daemon/config/print.hpp"
#include "daemon/server.hpp"
#include "daemon/telemetry/supervisor.hpp"

namespace dbdcm {

void Server::on_signal(int signal) {
  if (signal == SIGUSR1) return reopen_logs();
  if (signal == SIGTERM || signal == SIGINT) {
    // A second one cuts the draining short.
    return clients_.is_draining ? control_.stop() : control_.spawn(drain());
  }
  if (successor_)
    return log::warning("a signal is ignored: process {} has taken over", successor_->pid());
  if (clients_.is_draining) return;
  if (signal == SIGUSR2) return upgrade();
  const auto wanted = launch_.read_again();
  if (const auto error = wanted ? reload(*wanted) : wanted.error()) {
    log::warning("the old settings stay: {}", error->message);
    metrics_.add(Counter::failed_reloads);
  }
}

/// Takes no more work, gives the requests under way their time, and stops the control loop.
io::Task<> Server::drain() {
  clients_.is_draining = true;
  if (!successor_) notify_supervisor("STOPPING=1");
  if (mesh_ && !successor_) mesh_->leave();
  loops_.front().post([this] { listeners_.clear(); });
  post_to_each([](NetworkThread& thread) { thread.frontend.close_idle(); });
  const Instant deadline = net::now() + config_.drain_timeout;
  // A fetch that no client waits for is given only the time to finish its writing.
  for (Instant last_client = net::now(); net::now() < deadline;) {
    co_await io::sleep(control_, 5ms);
    if (metrics_.gauge(Gauge::client_connections) > 0) {
      last_client = net::now();
    } else if (metrics_.gauge(Gauge::fetches) == 0 || net::now() - last_client > 1s) {
      break;
    }
  }
  control_.stop();
}

/// It changes nothing unless all that can fail has succeeded.
std::optional<Error> Server::reload(const Configuration& wanted) {
  std::list<frontend::Listener> added;
  for (const Site& site : wanted.sites) {
    if (latest_.load()->site_at(site.listen)) continue;
    if (auto error = listen(added, site.listen, true)) return error;
  }
  const auto config = std::make_shared<const ReloadableConfig>(wanted);
  latest_.store(config);
  parents_.clear();
  if (mesh_) mesh_->drive([&](mesh::Node& node, Instant) { node.set_clients(wanted.clients); });
  for (NetworkThread& thread : threads_) {
    thread.frontend.loop().call([&] { thread.reload(config); });
  }
  loops_.front().call([&] {
    if (membership_) membership_->on_reload();
    listeners_.remove_if([&](const frontend::Listener& listener) {
      return listener.reverse_listen() && !config->site_at(*listener.reverse_listen());
    });
    for (frontend::Listener& listener : added) start(listener);
    listeners_.splice(listeners_.end(), added);
  });
  const std::vector<std::string> fixed = config::changes_that_need_a_restart(config_, wanted);
  if (!fixed.empty()) {
    log::warning("only a restart changes {}", fmt::format("{}", fmt::join(fixed, ", ")));
  }
  if (const auto& fault = wanted.mesh_certificate_fault) log::warning("{}", fault->message);
  log::info("reloaded the settings");
  metrics_.add(Counter::reloads);
  return std::nullopt;
}

void Server::reopen_logs() const {
  if (access_log_) access_log_->reopen();
  if (const auto error = open_messages()) {
    log::warning("{}; the old file stays in use", error->message);
  }
  log::info("reopened the logs");
}

}  // namespace dbdcm
