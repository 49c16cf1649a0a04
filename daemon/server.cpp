#include "daemon/server.hpp"

#include <deque>
#include <list>
#include <random>
#include <thread>

#include <fmt/ranges.h>
#include <unistd.h>

#include "daemon/admin/admin.hpp"
#include "daemon/config/container.hpp"
#include "daemon/config/print.hpp"
#include "daemon/frontend/listener.hpp"
#include "daemon/io/descriptor_limit.hpp"
#include "daemon/io/signals.hpp"
#include "daemon/mesh/membership.hpp"
#include "daemon/network_thread.hpp"
#include "daemon/store/disk/disk.hpp"
#include "daemon/store/memory/heap.hpp"
#include "daemon/store/memory/reserve.hpp"
#include "daemon/telemetry/supervisor.hpp"
#include "daemon/upgrade/hand_over.hpp"
#include "daemon/upstream/digests.hpp"
#include "daemon/upstream/pushes.hpp"
#include "net/socket_address.hpp"

namespace dbdcm {
namespace {

/// The parts of the daemon, and its life from start to stop. The main thread runs the control loop,
/// which takes the signals and does what may block. Each part outlives those declared after it.
class Server {
 public:
  Server(const Configuration& configuration, const Launch& launch)
      : config_{configuration}, launch_{launch} {}
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;

  ~Server() {
    admin_.reset();
    if (launch_.predecessor) launch_.predecessor->stop_listening();
    for (io::Loop& loop : loops_) loop.stop();
    running_.clear();
    if (successor_) successor_->finish();
    if (store_.disk() && store_.disk()->is_hung()) {
      log::warning("leaving without the disk, which still does not answer");
      access_log_.reset();
      std::exit(0);
    }
    store_.stop();
    logins_.stop();
    listeners_.clear();
    for (io::Loop& loop : loops_) loop.cancel_tasks();
  }

  /// Takes every port and file first, so that a daemon that cannot start has said nothing to
  /// anyone.
  std::optional<Error> open() {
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
      mesh_ = std::make_unique<mesh::MeshDriver>(config_, loops_.front(), std::move(*sockets),
                                                 store_, metrics_, boot_);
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

  /// Returns once the daemon has been told to stop, and has drained.
  void run() {
    if (const auto warning = config::memory_warning(config_.memory, config::container_limits())) {
      log::warning("{}", *warning);
    }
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
    log::info("stopping");
  }

 private:
  std::optional<Error> open_admin() {
    auto admin = admin::Admin::open(
        config_, inherited_, latest_,
        {.config = config_,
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

  void make_threads() {
    const NetworkThread::Parts parts{
        .config = config_,
        .signature = signature_,
        .metrics = metrics_,
        .recent_fetches = recent_fetches_,
        .access_log = access_log_.get(),
        .resolver = resolver_,
        .store = store_,
        .fetch_table = fetch_table_,
        .mesh = mesh_.get(),
        .purges = *purges_,
        .parents = parents_,
        .origins = origins_,
        .origin_queues = origin_queues_,
        .siblings = siblings_,
        .origin_times = origin_times_,
        .logins = logins_,
        .clients = clients_,
        .most_idle_upstream = (shares_.idle_upstream / loops_.size()) + 1};
    for (io::Loop& loop : loops_) threads_.emplace_back(loop, threads_.size(), parts, latest_);
  }

  /// The first thread receives the datagrams, so the last one does the background fetches.
  void start_mesh() {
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

  std::optional<Error> listen(std::list<frontend::Listener>& listeners, const Endpoint& endpoint,
                              bool is_reverse) {
    auto socket = inherited_.bind(endpoint, SOCK_STREAM);
    if (!socket) return socket.error();
    listeners.emplace_back(std::move(*socket), is_reverse ? std::optional{endpoint} : std::nullopt);
    return std::nullopt;
  }

  void start(frontend::Listener& listener) {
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

  void post_to_each(void (*work)(NetworkThread&)) {
    for (NetworkThread& thread : threads_) {
      thread.frontend.loop().post([work, &thread] { work(thread); });
    }
  }

  io::Task<> keep_house() {
    for (;;) {
      history_.on_time(metrics_, net::now());
      reserve_.restore(net::now());
      store_.on_tick(net::now());
      co_await io::sleep(control_, heap_.tidy(heap_waste_));
    }
  }

  void on_signal(int signal) {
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
  io::Task<> drain() {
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

  void upgrade() {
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
      log::warning("the upgrade has failed, and this process goes on: {}",
                   successor.error().message);
      return metrics_.add(Counter::failed_upgrades);
    }
    successor_ = std::move(*successor);
    if (admin_) admin_->stop_accepting();
    log::info("process {} has taken over; process {} finishes its transfers", successor_->pid(),
              ::getpid());
    control_.spawn(finish_transfers());
  }

  void retire(upgrade::Successor& successor) {
    purges_->forward_to(successor);
    clients_.hand_over = [this, &successor](frontend::IdleConnection connection) {
      const Endpoint listener =
          connection.reverse_listen ? *connection.reverse_listen : config_.http_listen.value();
      successor.hand_over(std::move(connection), listener,
                          [this] { clients_.has_successor = false; });
    };
    clients_.has_successor = clients_.is_retired = true;
  }

  void retire_loop(std::size_t number) {
    threads_[number].pool.close_idle();
    threads_[number].frontend.wake_idle();
    if (number != 0) return;
    listeners_.clear();
    if (mesh_) mesh_->close_sockets();
  }

  /// What the process before this one passes on must still get through, so this one waits for it
  /// too.
  io::Task<> finish_transfers() {
    const Instant deadline = net::now() + config_.upgrade_drain_timeout;
    for (bool is_busy = true; is_busy && net::now() < deadline;) {
      co_await io::sleep(control_, 50ms);
      is_busy = metrics_.gauge(Gauge::client_connections) > 0 || (admin_ && !admin_->is_idle()) ||
                (launch_.predecessor && launch_.predecessor->is_running());
    }
    control_.stop();
  }

  /// A connection to a listener that this process no longer has is closed, since the settings may
  /// rely on who can reach their listeners.
  void adopt(frontend::IdleConnection connection, const Endpoint& listener) {
    if (connection.reverse_listen ? !latest_.load()->site_at(listener)
                                  : listener != config_.http_listen)
      return;
    frontend::Frontend& frontend = threads_[adopted_++ % threads_.size()].frontend;
    frontend.loop().post([&frontend, idle = std::make_shared<frontend::IdleConnection>(std::move(
                                         connection))] { frontend.adopt(std::move(*idle)); });
  }

  /// It changes nothing unless all that can fail has succeeded.
  std::optional<Error> reload(const Configuration& wanted) {
    std::list<frontend::Listener> added;
    for (const Site& site : wanted.sites) {
      if (latest_.load()->site_at(site.listen)) continue;
      if (auto error = listen(added, site.listen, true)) return error;
    }
    const auto config = std::make_shared<const ReloadableConfig>(wanted);
    latest_ = config;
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
    log::info("reloaded the settings");
    metrics_.add(Counter::reloads);
    return std::nullopt;
  }

  std::optional<Error> open_messages() const {
    return config_.messages_log == "stderr" ? std::nullopt : log::send_to(config_.messages_log);
  }

  void reopen_logs() const {
    if (access_log_) access_log_->reopen();
    if (const auto error = open_messages()) {
      log::warning("{}; the old file stays in use", error->message);
    }
    log::info("reopened the logs");
  }

  std::string describe() const {
    std::vector<std::string> parts;
    if (config_.http_listen) parts.push_back("forward proxy on " + config_.http_listen->text());
    for (const ReverseConfig& reverse : config_.reverse) {
      parts.push_back(fmt::format("{} on {}", reverse.origin.origin(), reverse.listen.text()));
    }
    if (config_.has_mesh) {
      parts.push_back(fmt::format("{} mesh on {}", mesh::mode_names[config_.mode],
                                  config_.mesh_listen.value().text()));
    }
    if (admin_) parts.push_back(fmt::format("status at http://{}/", config_.admin_listen->text()));
    return fmt::format("{}", fmt::join(parts, ", "));
  }

  /// As it was at the start. Its reloadable half is out of date after a reload.
  const Configuration& config_;
  const Launch& launch_;
  upgrade::CommandLine command_ = upgrade::CommandLine::of_this_process(launch_.arguments);
  io::InheritedDescriptors inherited_;
  admin::LatestConfig latest_{std::make_shared<const ReloadableConfig>(config_)};
  // These three come before anything that starts a thread.
  store::HeapTrimmer heap_;
  io::Loop control_;
  io::Signals signals_{control_, {SIGTERM, SIGINT, SIGHUP, SIGUSR1, SIGUSR2}};

  std::uint32_t boot_ = std::random_device{}();
  io::DescriptorShares shares_ = io::descriptor_shares();
  http::Signature signature_{config_.name, boot_};
  Metrics metrics_;
  History history_{net::now()};
  RecentFetches recent_fetches_;
  std::unique_ptr<AccessLog> access_log_;
  std::deque<io::Loop> loops_{config_.threads};
  io::Resolver resolver_{config_.dns_servers};
  store::Store store_{config_, metrics_};
  store::MemoryReserve reserve_{store_.budget(), metrics_};
  store::Charge heap_waste_{store_.budget()};
  store::FetchTable fetch_table_{store_.memory()};
  std::unique_ptr<mesh::MeshDriver> mesh_;
  std::unique_ptr<mesh::Inspector> inspector_;
  std::optional<mesh::Purges> purges_;
  upstream::ParentHealth parents_;
  upstream::OriginHealth origins_{std::min<std::size_t>(256, shares_.idle_upstream), metrics_};
  upstream::OriginQueues origin_queues_{config_.max_pending};
  upstream::SiblingHealth siblings_;
  upstream::OriginTimes origin_times_;
  proxy::Logins logins_;
  frontend::SharedState clients_{.most_clients = shares_.clients};
  std::deque<NetworkThread> threads_;
  std::optional<mesh::Membership> membership_;
  std::optional<upstream::DigestFetcher> digests_;
  std::list<frontend::Listener> listeners_;
  std::unique_ptr<admin::Admin> admin_;
  std::unique_ptr<upgrade::Successor> successor_;
  std::size_t adopted_ = 0;
  std::vector<std::jthread> running_;
};

}  // namespace

std::optional<Error> serve(const Configuration& configuration, const Launch& launch) {
  Server server{configuration, launch};
  if (auto error = server.open()) return error;
  server.run();
  return std::nullopt;
}

}  // namespace dbdcm
