#include "tools/dcmlab/compare/measure.hpp"

#include <algorithm>
#include <ctime>
#include <random>

#include <fmt/format.h>

namespace dbdcm::lab {
namespace {

/// Long enough for the updates that nodes send in batches.
constexpr Duration settling_time = 50ms;

std::string random_run_name() {
  std::random_device entropy;
  return fmt::format("{:08x}{:08x}", entropy(), entropy());
}

Duration own_cpu_time() {
  timespec time{};
  ::clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time);
  return Seconds{time.tv_sec} + std::chrono::nanoseconds{time.tv_nsec};
}

std::string failures_of(const Replay& replay) {
  if (replay.failures == 0) return {};
  return fmt::format("{} of {} requests failed. The first: {}", replay.failures,
                     replay.answers.size(), replay.first_failure);
}

std::optional<Traffic> difference(const Traffic& before, const Traffic& after) {
  // A node has restarted.
  if (after.datagrams < before.datagrams) return std::nullopt;
  return Traffic{.datagrams = after.datagrams - before.datagrams,
                 .bytes = after.bytes - before.bytes,
                 .for_lookups = after.for_lookups - before.for_lookups,
                 .for_updates = after.for_updates - before.for_updates,
                 .timeouts = after.timeouts ? Figure{*after.timeouts - before.timeouts.value_or(0)}
                                            : std::nullopt};
}

Figures measure_workload(const Cluster& cluster, const BackgroundOrigin& origin,
                         const Workload& workload, const ReplayPlan& plan,
                         const ProgressCallback& on_progress) {
  // The counters are read outside the period in which CPU time is measured.
  const auto traffic_before = read_traffic(cluster.admins());
  if (!traffic_before) return {.problem = traffic_before.error().message};
  const std::uint64_t fetches_before = origin.requests();
  const std::vector<Duration> cpu_before = cluster.cpu_times();
  const MachineTime machine_before = machine_time();
  const Duration harness_before = own_cpu_time();

  const Replay result = replay(workload, plan, on_progress);

  Usage usage{.harness_cpu = own_cpu_time() - harness_before};
  const MachineTime machine = machine_time();
  usage.machine = {.all = machine.all - machine_before.all,
                   .busy = machine.busy - machine_before.busy};
  std::this_thread::sleep_for(settling_time);
  usage.origin_fetches = origin.requests() - fetches_before;
  if (const auto cpu = cluster.cpu_times(); cpu.size() == cpu_before.size()) {
    std::ranges::transform(cpu, cpu_before, std::back_inserter(usage.cpu), std::minus{});
  }
  const auto traffic = read_traffic(cluster.admins());
  if (traffic && !cluster.admins().empty()) usage.traffic = difference(*traffic_before, *traffic);

  Figures figures = work_out_figures(workload, result, usage, cluster.proxies().size());
  figures.problem = failures_of(result);
  if (figures.problem.empty() && !traffic) figures.problem = traffic.error().message;
  return figures;
}

/// The four latencies of the Berkeley paper: one client asks an idle mesh for each of some new
/// objects at the origin, at a node, at that node again, and at the next node.
class LatencyTrials {
 public:
  LatencyTrials(const Workload& workload, std::uint32_t trials, ReplayPlan plan,
                ProgressCallback on_progress)
      : plan_{std::move(plan)}, watcher_{std::move(on_progress)} {
    std::vector<std::uint64_t> sizes = workload.sizes;
    const auto middle = sizes.begin() + (std::ssize(sizes) / 2);
    std::ranges::nth_element(sizes, middle);
    objects_.sizes.assign(trials, *middle);
    objects_.requests.resize(trials);
    plan_.run = random_run_name();
    plan_.clients = 1;
    plan_.rate = 0;
    plan_.connects_first = true;
  }

  void add_to(Figures& figures) {
    const std::vector<Endpoint> proxies = std::exchange(plan_.proxies, {});
    figures.direct_ms = median(0, true);
    plan_.proxies = proxies;
    if (!proxies.empty()) {
      figures.proxy_ms = median(0, true);
      std::this_thread::sleep_for(settling_time);
      figures.caching_ms = median(0, false);
    }
    if (proxies.size() > 1) figures.redirection_ms = median(1, false);
    figures.problem = problem_;
  }

 private:
  /// Returns the median latency of the responses that came from the expected source.
  Figure median(std::uint32_t node_offset, bool from_origin) {
    if (!problem_.empty()) return std::nullopt;
    for (std::uint32_t i = 0; i < objects_.requests.size(); ++i) {
      objects_.requests[i] = {.object = i, .client = i + node_offset};
    }
    const Replay result = replay(objects_, plan_, [this](double) { return watcher_(1); });
    plan_.first_number += static_cast<std::uint32_t>(objects_.requests.size());
    problem_ = failures_of(result);
    std::vector<double> latencies;
    for (const Answer& answer : result.answers) {
      if (answer.source != Source::failed && (answer.source == Source::origin) == from_origin) {
        latencies.push_back(in_milliseconds(answer.latency));
      }
    }
    return percentile(latencies, 0.5);
  }

  ReplayPlan plan_;
  ProgressCallback watcher_;
  Workload objects_;
  std::string problem_;
};

}  // namespace

Figures measure(Cluster& cluster, const BackgroundOrigin& origin, const Workload& workload,
                std::uint32_t clients, const CompareOptions& options,
                const ProgressCallback& on_progress) {
  const ReplayPlan plan{.proxies = cluster.proxies(),
                        .origin = origin.endpoint(),
                        .run = random_run_name(),
                        .clients = clients,
                        .rate = options.rate,
                        .timeout = 30s + options.delay + options.node.timeout};
  Figures figures = measure_workload(cluster, origin, workload, plan, on_progress);
  if (figures.problem.empty() && options.trials > 0) {
    LatencyTrials{workload, options.trials, plan, on_progress}.add_to(figures);
  }
  if (const auto error = cluster.first_exited()) {
    figures.problem = error->message + (figures.problem.empty() ? "" : ". " + figures.problem);
  }
  return figures;
}

}  // namespace dbdcm::lab
