#pragma once

#include <deque>
#include <list>
#include <random>
#include <thread>

#include "daemon/admin/admin.hpp"
#include "daemon/frontend/listener.hpp"
#include "daemon/io/descriptor_limit.hpp"
#include "daemon/io/signals.hpp"
#include "daemon/mesh/membership.hpp"
#include "daemon/network_thread.hpp"
#include "daemon/serve.hpp"
#include "daemon/store/memory/heap.hpp"
#include "daemon/store/memory/reserve.hpp"
#include "daemon/upgrade/successor.hpp"
#include "daemon/upstream/digests.hpp"

namespace dbdcm {

/// The parts of the daemon, and its life from start to stop. The main thread runs the control loop,
/// which takes the signals and does what may block. Each part outlives those declared after it.
class Server {
 public:
  Server(const Configuration& configuration, const Launch& launch)
      : config_{configuration}, launch_{launch} {}
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;

  ~Server();
  /// Takes every port and file first, so that a daemon that cannot start has said nothing to
  /// anyone.
  std::optional<Error> open();
  /// Returns once the daemon has been told to stop, and has drained.
  void run();

 private:
  std::optional<Error> open_admin();
  void make_threads();
  void start_mesh();
  std::optional<Error> listen(std::list<frontend::Listener>& listeners, const Endpoint& endpoint,
                              bool is_reverse);
  void start(frontend::Listener& listener);
  void post_to_each(void (*work)(NetworkThread&));
  io::Task<> keep_house();
  std::optional<Error> open_messages() const;
  std::string describe() const;

  // In server_signals.cpp.
  void on_signal(int signal);
  io::Task<> drain();
  std::optional<Error> reload(const Configuration& wanted);
  void reopen_logs() const;

  // In server_upgrade.cpp.
  void upgrade();
  void retire(upgrade::Successor& successor);
  void retire_loop(std::size_t number);
  io::Task<> finish_transfers();
  void adopt(frontend::IdleConnection connection, const Endpoint& listener);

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
  mesh::Downloads downloads_;
  std::unique_ptr<mesh::MeshDriver> mesh_;
  std::unique_ptr<mesh::Inspector> inspector_;
  std::optional<mesh::Purges> purges_;
  upstream::ParentHealth parents_;
  upstream::OriginHealth origins_{std::min<std::size_t>(256, shares_.idle_upstream), metrics_};
  upstream::OriginQueues origin_queues_{config_.max_pending};
  upstream::SiblingHealth siblings_;
  upstream::OriginTimes origin_times_;
  io::RateLimit download_limit_{config_.download_rate};
  io::RateLimit upload_limit_{config_.upload_rate};
  upstream::Secrets secrets_;
  proxy::Logins logins_;
  proxy::RegistryState registry_state_;
  frontend::SharedState clients_{.most_clients = shares_.clients,
                                 .http2_streams = metrics_.gauge(Gauge::http2_streams)};
  std::deque<NetworkThread> threads_;
  std::optional<mesh::Membership> membership_;
  std::optional<upstream::DigestFetcher> digests_;
  std::list<frontend::Listener> listeners_;
  std::unique_ptr<admin::Admin> admin_;
  std::unique_ptr<upgrade::Successor> successor_;
  std::size_t adopted_ = 0;
  std::vector<std::jthread> running_;
};

}  // namespace dbdcm
