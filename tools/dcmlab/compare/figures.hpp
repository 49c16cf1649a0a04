#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "tools/dcmlab/compare/counters.hpp"
#include "tools/dcmlab/load/replay.hpp"
#include "tools/dcmlab/report/hardware.hpp"

namespace dbdcm::lab {

/// Empty if it cannot be known.
using Figure = std::optional<double>;

/// One combination of the parameters that a sweep varies.
struct Point {
  std::uint32_t nodes = 0;
  std::uint32_t clients = 0;
  std::uint64_t size = 0;

  bool operator==(const Point&) const = default;
};

/// What one mode did at one point. docs/dcmlab.md defines each figure.
struct Figures {
  std::string mode;
  Point point;
  /// The first thing that went wrong.
  std::string problem;

  Figure mean_ms, median_ms, p99_ms, relative_mean, round_spread, requests_per_second;
  Figure answered, failed, local_hits, sibling_hits, misses, origin_fetches_per_object;
  Figure datagrams_per_request, datagram_bytes_per_request;
  Figure datagrams_per_lookup, updates_per_lookup, lookup_timeouts;
  Figure cpu_per_request_us, harness_cpu_per_request_us, other_cpu, cpu_balance, request_balance;
  Figure direct_ms, proxy_ms, caching_ms, redirection_ms;
};

/// The resources that were used while a workload was replayed.
struct Usage {
  std::uint64_t origin_fetches = 0;
  std::optional<Traffic> traffic;
  /// Each node's CPU time, or empty if that is unknown.
  std::vector<Duration> cpu;
  Duration harness_cpu{};
  MachineTime machine;
};

Figures work_out_figures(const Workload& workload, const Replay& replay, const Usage& usage,
                         std::size_t nodes);

/// The smallest of the values that at least this share of them do not exceed.
Figure percentile(std::vector<double>& values, double share);

double in_milliseconds(Duration time);

/// Returns the first round that had a problem, or else the one with the median mean latency.
/// `rounds` must not be empty.
Figures typical_round(std::vector<Figures> rounds);

}  // namespace dbdcm::lab
