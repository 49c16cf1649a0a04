#include "tools/dcmlab/fleet/scenarios.hpp"

#include <fmt/format.h>

#include "net/socket_address.hpp"
#include "tools/dcmlab/compare/interruption.hpp"
#include "tools/dcmlab/fleet/caches.hpp"
#include "tools/dcmlab/fleet/namespaces.hpp"

namespace dbdcm::lab::fleet {
namespace {

constexpr std::uint16_t origin_port = 8000;

/// A network whose last host is the origin's.
struct Site {
  Lan lan;
  FileSource source;
  std::unique_ptr<FileOrigin> origin;
};

Result<Site> make_site(const Options& options, const LinkTools& tools,
                       std::vector<std::uint64_t> rates) {
  rates.push_back(options.origin_rate.value());
  auto lan = make_lan(tools, rates);
  if (!lan) return lan.error();
  const Visit visit{lan->hosts.back().space};
  const Endpoint endpoint{.address = lan->hosts.back().address, .port = origin_port};
  auto listener = net::bind_socket(endpoint, SOCK_STREAM | SOCK_NONBLOCK);
  if (!listener) return listener.error();
  return Site{.lan = std::move(*lan),
              .source = {.origin = endpoint, .file_size = options.file_size},
              .origin = std::make_unique<FileOrigin>(std::move(*listener), options.file_size)};
}

/// The clients of one run, which share its time limit.
class Clients {
 public:
  Clients(const Options& options, Progress& progress)
      : options_{options},
        progress_{progress},
        deadline_{Instant::clock::now() + options.time_limit.value()} {}

  void add(const Host& host, DownloadPlan plan) { downloads_.emplace_back(host, std::move(plan)); }
  void clear() { downloads_.clear(); }

  void wait_for_first_byte() {
    wait(0, [](const DownloadState& state) { return state.first_byte || state.has_ended; });
  }

  /// Waits for all but the first `set_aside`, and returns what went wrong, if anything did.
  std::string wait_for_ends(std::size_t set_aside) {
    wait(set_aside, [](const DownloadState& state) { return state.has_ended; });
    const std::vector<DownloadState> all = states();
    for (std::size_t i = 0; i < all.size(); ++i) {
      if (!all[i].fault.empty()) return fmt::format("client {}: {}", i + 1, all[i].fault);
    }
    for (std::size_t i = set_aside; i < all.size(); ++i) {
      if (all[i].has_ended) continue;
      return fmt::format("client {} had {} of {} bytes at the time limit of {}", i + 1,
                         all[i].bytes, options_.file_size,
                         format_duration(std::chrono::ceil<Millis>(*options_.time_limit)));
    }
    return {};
  }

  std::vector<DownloadState> states() const {
    std::vector<DownloadState> all(downloads_.size());
    std::ranges::transform(downloads_, all.begin(), &Download::state);
    return all;
  }

 private:
  /// The clients time themselves, so the pace of this loop is in no figure.
  void wait(std::size_t from, bool (*is_ready)(const DownloadState&)) {
    while (interruption() == 0 && Instant::clock::now() < deadline_) {
      const std::vector<DownloadState> all = states();
      const auto awaited = std::span{all}.subspan(from);
      if (std::ranges::all_of(awaited, is_ready)) return;
      const auto least = std::ranges::min(awaited, {}, &DownloadState::bytes).bytes;
      progress_.show(static_cast<double>(least) / static_cast<double>(options_.file_size));
      std::this_thread::sleep_for(10ms);
    }
  }

  const Options& options_;
  Progress& progress_;
  Instant deadline_;
  std::deque<Download> downloads_;
};

/// Has the clients act out the scenario, and returns what went wrong, if anything did.
std::string play(const Options& options, Scenario scenario, const Site& site, const Caches& caches,
                 Clients& clients) {
  DownloadPlan plan{.source = site.source};
  plan.source.proxy = Caches::proxy();
  const std::vector<Host>& hosts = site.lan.hosts;
  std::size_t started = 0;
  if (scenario == Scenario::warm) {
    clients.add(hosts[0], plan);
    const std::string failure = clients.wait_for_ends(0);
    if (!failure.empty()) return "in the first download, " + failure;
    clients.clear();
  } else if (scenario == Scenario::slow_first || scenario == Scenario::killed_first) {
    DownloadPlan first = plan;
    if (scenario == Scenario::killed_first) first.at_a_third = [&caches] { caches.kill(0); };
    clients.add(hosts[started++], first);
    clients.wait_for_first_byte();
  } else if (scenario == Scenario::ranges) {
    plan.range_size = options.range_size;
  }
  for (std::size_t i = started; i < options.nodes; ++i) {
    plan.start = options.file_size * i / options.nodes;
    clients.add(hosts[i], plan);
  }
  return clients.wait_for_ends(scenario == Scenario::slow_first ? 1 : 0);
}

}  // namespace

Result<Duration> measure_direct(const Options& options, const LinkTools& tools,
                                Progress& progress) {
  const auto site = make_site(options, tools, {options.link_rate});
  if (!site) return site.error();
  Clients clients{options, progress};
  clients.add(site->lan.hosts[0], {.source = site->source});
  const std::string failure = clients.wait_for_ends(0);
  if (!failure.empty()) return Error{failure};
  return clients.states().at(0).finish.value();
}

Result<Outcome> measure_run(const Options& options, const LinkTools& tools, const Run& run,
                            Progress& progress) {
  const bool is_slowed = run.scenario == Scenario::slow_first;
  const bool is_killed = run.scenario == Scenario::killed_first;
  std::vector<std::uint64_t> rates(options.nodes + (run.mode == parent_mode ? 1 : 0),
                                   options.link_rate);
  if (is_slowed) rates[0] /= slow_link_factor;
  const auto site = make_site(options, tools, rates);
  if (!site) return site.error();
  Caches caches{options, run, std::span{site->lan.hosts}.first(rates.size())};
  if (auto error = caches.start()) return *error;

  Outcome outcome{.run = run, .set_aside = is_slowed || is_killed ? 1U : 0U};
  const Duration cpu_at_start = caches.cpu_time();
  {
    Clients clients{options, progress};
    outcome.failure = play(options, run.scenario, *site, caches, clients);
    outcome.clients = clients.states();
    outcome.origin = site->origin->stop();
  }
  outcome.cpu_time = std::max<Duration>(0s, caches.cpu_time() - cpu_at_start);
  if (const auto error = caches.first_exited(is_killed ? 1 : 0)) outcome.failure = error->message;
  caches.complete_logs();
  if (interruption() != 0) return Error{"interrupted"};
  return outcome;
}

}  // namespace dbdcm::lab::fleet
