#include "tools/dcmlab/sim/large_file.hpp"

#include <cmath>
#include <numeric>

#include <fmt/format.h>

#include "simnet/swarm.hpp"
#include "tools/dcmlab/fleet/options.hpp"
#include "tools/dcmlab/fleet/rate.hpp"
#include "tools/dcmlab/report/building.hpp"
#include "tools/dcmlab/report/progress.hpp"

namespace dbdcm::lab {
namespace {

using simnet::NodeId;
using simnet::SwarmNetwork;
using FineSeconds = std::chrono::duration<double>;

/// A run that takes this many times the limit has stalled.
constexpr double most_times_the_limit = 20;
/// It bounds the real time of a run to some minutes.
constexpr double most_node_seconds = 3e6;
/// The first client asks this much before the others, which ask within as long again.
constexpr Duration head_start = 20ms;

/// The time of one download, which no node can beat.
FineSeconds limit_of(const LargeFileSimOptions& options) {
  const std::uint64_t rate = std::min(options.link_rate, options.origin_rate.value_or(UINT64_MAX));
  return FineSeconds{8 * static_cast<double>(options.file_size) / static_cast<double>(rate)};
}

/// One mesh's download.
class Burst {
 public:
  Burst(const LargeFileSimOptions& options, std::uint32_t nodes)
      : options_{options}, fates_(nodes) {
    std::vector<NodeId> order(nodes);
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, {},
                      [&](NodeId node) { return scramble(scramble(options.seed) + node); });
    const auto count = [nodes](double share) {
      return static_cast<std::size_t>(std::lround(share * nodes));
    };
    const std::size_t slow = count(options.slow);
    // One healthy node is left in any case.
    for (std::size_t i = 0; i < std::min<std::size_t>(slow + count(options.dying), nodes - 1);
         ++i) {
      fates_[order[i]] = i < slow ? Fate::slow : Fate::dying;
    }
  }

  void run(Progress& progress, Table& table, std::vector<std::string>& problems) {
    SwarmNetwork network{setup()};
    network.weather = {.latency = 1ms, .jitter = 10ms, .loss = options_.loss};
    const Instant start = network.now();
    schedule(network);
    std::vector<NodeId> unfinished;
    for (NodeId node = 0; node < fates_.size(); ++node) {
      if (fates_[node] == Fate::healthy) unfinished.push_back(node);
    }
    std::vector<double> times;
    for (double time = 0; !unfinished.empty() && time < most_times_the_limit + (1s / limit_);) {
      network.run_one_step();
      time = (network.now() - start) / limit_;
      progress.show(std::min(1.0, time));
      if (time < 1) continue;
      times.resize(
          times.size() + std::erase_if(unfinished,
                                       [&](NodeId node) {
                                         return network.progress(node, swarm_).present.bytes() ==
                                                swarm_.length;
                                       }),
          time);
    }
    if (!unfinished.empty()) {
      problems.push_back(
          fmt::format("{} of {} nodes did not finish", unfinished.size(), fates_.size()));
    }
    const auto time_at = [&](std::size_t place) {
      return unfinished.empty() ? std::optional{times.at(place)} : std::nullopt;
    };
    const SwarmNetwork::Totals& totals = network.totals();
    const std::uint64_t pieces = (swarm_.length + mesh::piece_size - 1) / mesh::piece_size;
    add_row(table, {named_number("nodes", "Nodes", Unit::count, fates_.size()),
                    named_number("time", "Slowest", Unit::number, time_at(times.size() - 1)),
                    named_number("median_time", "Median", Unit::number, time_at(times.size() / 2)),
                    named_number("origin", "Origin", Unit::number,
                                 share_of(totals.origin_bytes, swarm_.length)),
                    named_number("origin_runs", "Origin runs", Unit::count, totals.origin_runs),
                    named_number("failed_runs", "Failed runs", Unit::count, totals.failed_runs),
                    named_number("datagrams_per_piece", "Datagrams a node and piece", Unit::number,
                                 share_of(totals.piece_datagrams, pieces * fates_.size()))});
  }

 private:
  enum class Fate : std::uint8_t { healthy, slow, dying };

  SwarmNetwork::Setup setup() const {
    SwarmNetwork::Setup setup{.origin_rate = options_.origin_rate.value_or(options_.link_rate) / 8,
                              .seed = options_.seed};
    for (const Fate fate : fates_) {
      setup.link_rates.push_back(options_.link_rate / 8 /
                                 (fate == Fate::slow ? fleet::slow_link_factor : 1));
    }
    return setup;
  }

  void schedule(SwarmNetwork& network) const {
    for (NodeId node = 0; node < fates_.size(); ++node) {
      const std::uint64_t draw = scramble(swarm_.key + node);
      const double chance = static_cast<double>(draw >> 11U) * 0x1p-53;
      const Duration delay =
          node == 0 ? 0s : std::chrono::round<Duration>((1 + chance) * head_start);
      network.clock().after(delay, [this, &network, node] {
        network.want(node, swarm_, {.end = swarm_.length}, std::nullopt,
                     node == 0 ? mesh::Division::in_runs_after_stream : mesh::Division::in_runs);
      });
      if (fates_[node] != Fate::dying) continue;
      network.clock().after(
          delay + std::chrono::round<Duration>(chance * limit_),
          [&network, node, draw] { draw % 2 == 0 ? network.kill(node) : network.freeze(node); });
    }
  }

  const LargeFileSimOptions& options_;
  const FineSeconds limit_ = limit_of(options_);
  const icp::SwarmId swarm_{.key = scramble(options_.seed), .length = options_.file_size};
  std::vector<Fate> fates_;
};

}  // namespace

Result<Report> report_large_file_sim(const LargeFileSimOptions& options, bool quiet) {
  if (options.slow + options.dying >= 1) return Error{"--slow and --dying leave no healthy node"};
  const double limit = limit_of(options).count();
  if (limit * std::ranges::max(options.nodes) > most_node_seconds) {
    return Error{
        fmt::format("the nodes times the {:.0f} s of one download may come to {:.0f} at most; "
                    "choose fewer nodes, a smaller file or a higher rate",
                    limit, most_node_seconds)};
  }
  Report report{.title = "One large file to every node, simulated"};
  report.facts = {named_number("file_bytes", "File", Unit::bytes, options.file_size),
                  named_text("link_rate", "Links", fleet::format_rate(options.link_rate)),
                  named_number("limit_s", "One download", Unit::seconds, limit),
                  named_number("slow", "Slow nodes", Unit::share, options.slow),
                  named_number("dying", "Dying nodes", Unit::share, options.dying)};
  Table table{.key = "results", .title = "Time over one download, origin over the file's size"};
  Progress progress{options.nodes.size(), quiet, Progress::brief};
  for (const std::uint32_t nodes : options.nodes) {
    progress.begin_stage(fmt::format("{} nodes", nodes));
    Burst{options, nodes}.run(progress, table, report.problems);
  }
  if (options.nodes.size() > 1) {
    report.charts.push_back(
        chart_of(table, "Time over one download", "nodes", {"time", "median_time"}));
  }
  report.tables.push_back(std::move(table));
  report.method.push_back(
      {.heading = "Method",
       .text = "Every node runs the daemon's download and tracker, and all ask within 40 ms. "
               "Datagrams take 1 to 11 ms. "
               "Transfers share each link evenly, and a byte is passed on 10 ms after it has "
               "arrived. Slow nodes have a tenth of the "
               "bandwidth. Of the dying ones, half are killed and half freeze, each at a random "
               "time. The times are those of the "
               "other nodes. The lookup for the head, TCP and the disks are not simulated."});
  return report;
}

}  // namespace dbdcm::lab
