#include "daemon/server.hpp"

#include <csignal>
#include <deque>
#include <future>
#include <list>
#include <random>
#include <thread>

#include "daemon/admin/admin.hpp"
#include "daemon/config/print.hpp"
#include "daemon/io/descriptor_limit.hpp"
#include "daemon/mesh/multicast.hpp"
#include "daemon/mesh/roster.hpp"
#include "daemon/proxy/listener.hpp"
#include "daemon/store/heap.hpp"
#include "daemon/store/store.hpp"
#include "daemon/telemetry/log.hpp"
#include "daemon/telemetry/supervisor.hpp"
#include "daemon/upstream/background.hpp"
#include "net/socket_address.hpp"

namespace dbdcm {
namespace {

sigset_t handled_signals() {
  sigset_t signals{};
  sigemptyset(&signals);
  for (const int signal : {SIGTERM, SIGINT, SIGHUP, SIGUSR1}) sigaddset(&signals, signal);
  return signals;
}

/// The parts of the daemon. Each outlives those that are declared after it.
class Server {
 public:
  explicit Server(const Configuration& configuration) : config_{configuration} {
    services_.policy = std::make_shared<const ReloadableConfig>(configuration);
  }
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;

  ~Server() {
    admin_.reset();
    for (io::Loop& loop : loops_) loop.stop();
    threads_.clear();
    store_.stop();
    services_.password_thread.finish();
    listeners_.clear();
    for (io::Loop& loop : loops_) loop.cancel_tasks();
  }

  /// Takes every port and file first, so that a daemon that cannot start has said nothing to
  /// anyone.
  std::optional<Error> open() {
    if (auto error =
            config_.http_listen ? listen(listeners_, *config_.http_listen, false) : std::nullopt)
      return error;
    for (const Site& site : config_.sites) {
      if (auto error = listen(listeners_, site.listen, true)) return error;
    }
    if (auto error = store_.claim_disk()) return error;
    if (auto error = config_.has_mesh ? open_link() : std::nullopt) return error;
    auto admin = admin::Admin::open(services_, loops_.front());
    if (!admin) return admin.error();
    admin_ = std::move(*admin);
    if (config_.access_log) {
      auto log = AccessLog::open(*config_.access_log, config_.log_format, metrics_);
      if (!log) return log.error();
      access_log_ = std::move(*log);
      services_.access_log = access_log_.get();
    }
    store_.start(store_listener());
    return open_messages();
  }

  void start() {
    for (io::Loop& loop : loops_) {
      workers_.emplace_back(services_, loop, (shares_.idle_upstream / loops_.size()) + 1);
    }
    if (link_) {
      link_->run_on(loops_.front());
      loops_.front().spawn(link::keep_roster(workers_.front(), *link_));
      if (link_->own_digest())
        loops_.back().spawn(upstream::fetch_digests(workers_.back(), *link_));
      if (config_.replicates())
        loops_.back().spawn(upstream::fetch_shipments(workers_.back(), *link_));
    }
    for (proxy::Listener& listener : listeners_) listener.start();
    for (io::Loop& loop : loops_) threads_.emplace_back([&loop] { loop.run(); });
    if (admin_) admin_->start();
    log::info("dbdcmd {} is ready as {}: {}", DBDCM_VERSION, quote(config_.name), describe());
    notify_supervisor("READY=1\nSTATUS=" + describe());
  }

  void run_until_told_to_stop(const std::function<Result<Configuration>()>& read_again) {
    const sigset_t signals = handled_signals();

    for (int signal = 0; signal != SIGTERM && signal != SIGINT;) {
      const timespec pause{.tv_nsec = heap_.tidy(store_.budget()) / 1ns};
      signal = ::sigtimedwait(&signals, nullptr, &pause);
      if (signal == SIGHUP) {
        const auto wanted = read_again();
        if (const auto error = wanted ? reload(*wanted) : wanted.error()) {
          log::warning("the old settings stay: {}", error->message);
          metrics_.add(Counter::failed_reloads);
        }
      }
      if (signal == SIGUSR1) reopen_logs();
      if (admin_) admin_->on_time();
    }
  }

  /// Takes no more work, and gives the requests under way their time. A second signal ends it.
  void drain() {
    services_.draining = true;
    notify_supervisor("STOPPING=1");
    if (link_) link_->leave();
    loops_.front().post([this] {
      for (proxy::Listener& listener : listeners_) listener.stop();
    });
    for (Worker& worker : workers_) {
      worker.loop.post([&worker] {
        for (io::Socket* idle : worker.idle_clients) idle->shut_down_reading();
      });
    }
    const sigset_t signals = handled_signals();
    const timespec pause{.tv_nsec = 5'000'000};
    const Instant deadline = io::now() + config_.drain_timeout;
    // A fetch that no client waits for is given only the time to finish its writing.
    Instant last_client = io::now();
    while (io::now() < deadline) {
      const int signal = ::sigtimedwait(&signals, nullptr, &pause);
      if (signal == SIGTERM || signal == SIGINT) break;
      if (signal == SIGUSR1) reopen_logs();
      if (services_.clients > 0) last_client = io::now();
      if (services_.clients == 0 && (services_.fetches == 0 || io::now() - last_client > 1s)) break;
    }
  }

 private:
  std::optional<Error> open_link() {
    auto socket = net::bind_socket(config_.mesh_listen.value(), SOCK_DGRAM | SOCK_NONBLOCK);
    if (!socket) return socket.error();
    net::set_option(socket->get(), SOL_SOCKET, SO_RCVBUF, 4 * mebibyte);
    const mesh::Search search = config_.algorithms().search;
    auto group_socket = config_.group && search == mesh::Search::multicast
                            ? link::join_group(config_, socket->get())
                            : net::Descriptor{};
    if (!group_socket) return group_socket.error();
    std::unique_ptr<link::HintFile> hints;
    if (search == mesh::Search::read_hint && config_.disk_path) {
      auto file = link::HintFile::open(std::filesystem::path{*config_.disk_path} / "hints",
                                       config_.hint_size);
      if (file) hints = std::move(*file);
      if (!file) log::warning("{}; the hints are kept in memory", file.error().message);
    }
    link_ = std::make_unique<link::Link>(config_, loops_.front(), std::move(*socket),
                                         std::move(*group_socket), store_, metrics_, boot_,
                                         std::move(hints));
    services_.link = link_.get();
    return std::nullopt;
  }

  store::Store::Listener store_listener() const {
    link::Link* link = link_.get();
    if (!link)
      return {.on_gone = [](KeyHash) {},
              .on_disk_loaded = [] {},
              .on_departure = [](const icp::ObjectInfo&, Millis) {}};
    store::Store::Listener listener{
        .on_gone = std::bind_front(&link::Link::on_evicted, link),
        .on_disk_loaded = std::bind_front(&link::Link::on_store_loaded, link),
        .on_departure = std::bind_front(&link::Link::on_departure, link)};
    if (link->own_digest()) listener.on_found = std::bind_front(&link::Link::on_stored, link);
    return listener;
  }

  std::optional<Error> listen(std::list<proxy::Listener>& listeners, const Endpoint& endpoint,
                              bool is_reverse) {
    auto socket = net::bind_socket(endpoint, SOCK_STREAM | SOCK_NONBLOCK);
    if (!socket) return socket.error();
    listeners.emplace_back(std::move(*socket), is_reverse ? std::optional{endpoint} : std::nullopt,
                           workers_, shares_.clients);
    return std::nullopt;
  }

  static void run_on(io::Loop& loop, const std::function<void()>& work) {
    std::promise<void> done;
    loop.post([&] {
      work();
      done.set_value();
    });
    done.get_future().wait();
  }

  /// It changes nothing unless all that can fail has succeeded.
  std::optional<Error> reload(const Configuration& wanted) {
    std::list<proxy::Listener> added;
    for (const Site& site : wanted.sites) {
      if (services_.policy.load()->site_at(site.listen)) continue;
      if (auto error = listen(added, site.listen, true)) return error;
    }
    const auto policy = std::make_shared<const ReloadableConfig>(wanted);
    services_.policy = policy;
    if (link_) link_->set_clients(wanted.clients);
    for (Worker& worker : workers_) {
      run_on(worker.loop, [&] {
        worker.adopt(policy);
        worker.connector.close_idle();
      });
    }
    run_on(loops_.front(), [&] {
      listeners_.remove_if([&](const proxy::Listener& listener) {
        return listener.reverse_listen() && !policy->site_at(*listener.reverse_listen());
      });
      for (proxy::Listener& listener : added) listener.start();
      listeners_.splice(listeners_.end(), added);
    });
    const std::vector<std::string> fixed = config::changes_that_need_a_restart(config_, wanted);
    if (!fixed.empty())
      log::warning("only a restart changes {}", fmt::format("{}", fmt::join(fixed, ", ")));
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

  /// As it was at the start. Its ReloadableConfig is out of date after a reload.
  const Configuration& config_;
  store::HeapTrimmer heap_;
  std::uint32_t boot_ = std::random_device{}();
  io::DescriptorShares shares_ = io::descriptor_shares();
  http::Signature signature_{config_.name, boot_};
  Metrics metrics_;
  std::deque<io::Loop> loops_{config_.threads};
  store::Store store_{config_, metrics_};
  io::Resolver resolver_{config_.dns_servers};
  std::unique_ptr<link::Link> link_;
  std::unique_ptr<AccessLog> access_log_;
  Services services_{.config = config_,
                     .signature = signature_,
                     .metrics = metrics_,
                     .store = store_,
                     .resolver = resolver_};
  std::deque<Worker> workers_;
  std::list<proxy::Listener> listeners_;
  std::unique_ptr<admin::Admin> admin_;
  std::vector<std::jthread> threads_;
};

}  // namespace

std::optional<Error> serve(const Configuration& configuration,
                           const std::function<Result<Configuration>()>& read_again) {
  // Threads inherit the mask, which leaves the signals to this one.
  const sigset_t signals = handled_signals();
  ::pthread_sigmask(SIG_BLOCK, &signals, nullptr);

  Server server{configuration};
  if (auto error = server.open()) return error;
  server.start();
  server.run_until_told_to_stop(read_again);
  server.drain();
  log::info("stopping");
  return std::nullopt;
}

}  // namespace dbdcm
