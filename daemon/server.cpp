#include "daemon/server.hpp"

#include <fmt/ranges.h>
#include <sys/socket.h>
#include <unistd.h>

#include "daemon/config/container.hpp"
#include "daemon/store/disk/disk.hpp"
#include "daemon/telemetry/supervisor.hpp"
#include "daemon/upstream/pushes.hpp"

namespace dbdcm {

Server::~Server() {
  admin_.reset();
  if (launch_.predecessor) launch_.predecessor->stop_listening();
  for (io::Loop& loop : loops_) loop.stop();
  running_.clear();
  if (successor_) successor_->finish();
  if (store_.disk() && store_.disk()->is_hung()) {
    log::warning("leaving without the disk, which still does not answer");
    if (store_.disk()->queued_removals() > 0) {
      log::warning(
          "some removals have not reached the disk, so a node without peers may serve purged or "
          "replaced objects again: delete the store to be sure");
    }
    access_log_.reset();
    std::exit(0);
  }
  store_.stop();
  logins_.stop();
  registry_state_.worker.finish();
  listeners_.clear();
  for (io::Loop& loop : loops_) loop.cancel_tasks();
}

std::optional<Error> Server::open() {
  upgrade::Predecessor* const predecessor = launch_.predecessor;
  if (predecessor) inherited_ = predecessor->take_descriptors();
  if (config_.http_listen) {
    if (auto error = listen(listeners_, *config_.http_listen, false)) return error;
  }
  for (const Site& site : config_.sites) {
    if (auto error = listen(listeners_, site.listen, true)) return error;
  }
  if (auto error = store_.claim_disk(inherited_.take_directory(config_.disk_path.value_or(""))))
    return error;
  if (config_.has_mesh) {
    auto sockets = mesh::IcpSockets::open(config_, inherited_);
    if (!sockets) return sockets.error();
    mesh_ = std::make_unique<mesh::MeshDriver>(config_, loops_.front(), std::move(*sockets), store_,
                                               downloads_, metrics_, boot_);
    inspector_ = std::make_unique<mesh::Inspector>(*mesh_);
  }
  purges_.emplace(config_.name, store_, mesh_.get());
  if (auto error = open_admin()) return error;
  if (config_.access_log) {
    auto log = AccessLog::open(*config_.access_log, config_.log_format, loops_.size(), metrics_);
    if (!log) return log.error();
    access_log_ = std::move(*log);
  }
  if (auto error = open_messages()) return error;
  inherited_ = {};
  if (predecessor) {
    if (auto error = predecessor->take_over(store_, config_.keep_set_cookie)) return error;
    metrics_.add(Counter::upgrades);
  }
  store_.start(mesh_ ? mesh_->store_listener() : store::Listener{});
  return std::nullopt;
}

void Server::run() {
  if (const auto warning = config::memory_warning(config_.memory, config::container_limits())) {
    log::warning("{}", *warning);
  }
  if (const auto fault = latest_.load()->mesh_certificate_fault) log::warning("{}", fault->message);
  make_threads();
  if (mesh_) start_mesh();
  for (frontend::Listener& listener : listeners_) start(listener);
  for (io::Loop& loop : loops_) running_.emplace_back([&loop] { loop.run(); });
  if (admin_) admin_->start();
  if (launch_.predecessor) {
    launch_.predecessor->listen(std::bind_front(&Server::adopt, this), *purges_, loops_.front());
  }
  log::info("dbdcmd {} is ready as {}: {}", DBDCM_VERSION, quote(config_.name), describe());
  notify_supervisor("READY=1\nSTATUS=" + describe());
  control_.spawn(keep_house());
  signals_.start([this](int signal) { on_signal(signal); });
  control_.run();
  signals_.stop();
  log::info("process {} is stopping", ::getpid());
}

std::optional<Error> Server::open_admin() {
  auto admin = admin::Admin::open(
      config_, inherited_, latest_,
      {.config = config_,
       .latest = latest_,
       .counters = metrics_,
       .past = history_,
       .store = store_,
       .mesh = inspector_.get(),
       .is_draining = clients_.is_draining},
      {.config = config_, .latest = latest_, .counters = metrics_, .mesh = inspector_.get()},
      {.config = config_,
       .latest = latest_,
       .store = store_,
       .purges = *purges_,
       .recent_fetches = recent_fetches_,
       .mesh = inspector_.get(),
       .loop = loops_.front()});
  if (!admin) return admin.error();
  admin_ = std::move(*admin);
  return std::nullopt;
}

void Server::make_threads() {
  const NetworkThread::Parts parts{
      .config = config_,
      .signature = signature_,
      .metrics = metrics_,
      .recent_fetches = recent_fetches_,
      .access_log = access_log_.get(),
      .resolver = resolver_,
      .store = store_,
      .fetch_table = fetch_table_,
      .downloads = downloads_,
      .mesh = mesh_.get(),
      .purges = *purges_,
      .parents = parents_,
      .origins = origins_,
      .origin_queues = origin_queues_,
      .siblings = siblings_,
      .origin_times = origin_times_,
      .download_limit = download_limit_,
      .upload_limit = upload_limit_,
      .secrets = secrets_,
      .logins = logins_,
      .registry_state = registry_state_,
      .clients = clients_,
      .most_idle_upstream = (shares_.idle_upstream / loops_.size()) + 1};
  for (io::Loop& loop : loops_) threads_.emplace_back(loop, threads_.size(), parts, latest_.load());
}

/// The first thread receives the datagrams, so the last one does the background fetches.
void Server::start_mesh() {
  NetworkThread& last = threads_.back();
  mesh_->start([this, &last](mesh::AcceptedPush accepted) {
    loops_.back().post([this, &last, push = std::move(accepted)] {
      if (!upstream::fetch_push(push, last.current, signature_, store_, last.fetcher)) {
        metrics_.add(Counter::declined_offers);
      }
    });
  });
  membership_.emplace(loops_.front(), config_, threads_.front().current, resolver_, *mesh_);
  loops_.front().spawn(membership_->run());
  if (config_.algorithms().search != mesh::Search::read_digests) return;
  digests_.emplace(last.client, last.current, *mesh_, metrics_);
  loops_.back().spawn(digests_->run(loops_.back(), config_.digest_interval));
}

std::optional<Error> Server::listen(std::list<frontend::Listener>& listeners,
                                    const Endpoint& endpoint, bool is_reverse) {
  auto socket = inherited_.bind(endpoint, SOCK_STREAM);
  if (!socket) return socket.error();
  listeners.emplace_back(std::move(*socket), is_reverse ? std::optional{endpoint} : std::nullopt);
  return std::nullopt;
}

void Server::start(frontend::Listener& listener) {
  std::vector<frontend::Frontend*> frontends;
  frontends.reserve(threads_.size());
  for (NetworkThread& thread : threads_) frontends.push_back(&thread.frontend);
  listener.start(std::move(frontends), [this] {
    post_to_each([](NetworkThread& thread) {
      thread.pool.close_idle();
      thread.frontend.shed_idle_client();
    });
  });
}

void Server::post_to_each(void (*work)(NetworkThread&)) {
  for (NetworkThread& thread : threads_) {
    thread.frontend.loop().post([work, &thread] { work(thread); });
  }
}

io::Task<> Server::keep_house() {
  for (;;) {
    history_.on_time(metrics_, net::now());
    reserve_.restore(net::now());
    store_.on_tick(net::now());
    co_await io::sleep(control_, heap_.tidy(heap_waste_));
  }
}

std::optional<Error> Server::open_messages() const {
  return config_.messages_log == "stderr" ? std::nullopt : log::send_to(config_.messages_log);
}

std::string Server::describe() const {
  std::vector<std::string> parts;
  if (config_.http_listen) parts.push_back("forward proxy on " + config_.http_listen->text());
  for (const ReverseConfig& reverse : config_.reverse) {
    parts.push_back(fmt::format("{} on {}", reverse.origin.origin(), reverse.listen.text()));
  }
  for (const Site& site : config_.sites) {
    if (site.is_mirror()) parts.push_back("registry mirror on " + site.listen.text());
  }
  if (config_.has_mesh) {
    parts.push_back(fmt::format("{} mesh on {}", mesh::mode_names[config_.mode],
                                config_.mesh_listen.value().text()));
  }
  if (admin_) parts.push_back(fmt::format("status at http://{}/", config_.admin_listen->text()));
  return fmt::format("{}", fmt::join(parts, ", "));
}

std::optional<Error> serve(const Configuration& configuration, const Launch& launch) {
  Server server{configuration, launch};
  if (auto error = server.open()) return error;
  server.run();
  return std::nullopt;
}

}  // namespace dbdcm
