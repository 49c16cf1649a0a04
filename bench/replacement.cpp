// Request and byte hit ratios of each replacement policy, on seeded synthetic workloads.
#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "directory/replacement/residents.hpp"

namespace dbdcm {
namespace {

constexpr std::uint64_t catalogue = 200'000;
constexpr std::uint64_t requests = 2'000'000;
constexpr std::uint64_t warm_up = requests / 5;

/// A number in (0, 1) that depends on `seed` alone. The standard's distributions differ from one
/// library to the next.
double uniform(std::uint64_t seed) {
  return (static_cast<double>(scramble(seed * 0x9e3779b97f4a7c15U) >> 12U) + 0.5) * 0x1p-52;
}

/// Log-normal around 10 kB, from 200 bytes to 8 MB, and independent of popularity.
Resident object(std::uint64_t number) {
  const KeyHash key = scramble(number + 1);
  const double normal =
      std::sqrt(-2 * std::log(uniform(key))) * std::cos(2 * std::numbers::pi * uniform(key + 1));
  const double size = std::clamp(10e3 * std::exp(1.5 * normal), 200.0, 8e6);
  return {.key = key, .size = static_cast<std::uint64_t>(size)};
}

struct Workload {
  std::string_view name;
  double zipf_exponent = 0.8;
  /// Of every 100,000 requests, this many in a row are for objects never asked for again.
  std::uint64_t scan_length = 0;
  /// After this many requests a new object takes the first rank, and all others move down.
  std::uint64_t drift_interval = requests;
  /// After this many requests every rank passes to a new object.
  std::uint64_t shift_interval = requests;
};

std::vector<Resident> trace_of(const Workload& workload) {
  std::vector<double> cumulative(catalogue);
  double sum = 0;
  for (std::size_t rank = 0; rank < catalogue; ++rank) {
    sum += std::pow(static_cast<double>(rank + 1), -workload.zipf_exponent);
    cumulative[rank] = sum;
  }
  std::vector<Resident> trace;
  trace.reserve(requests);
  for (std::uint64_t i = 0; i < requests; ++i) {
    const auto rank = static_cast<std::uint64_t>(
        std::ranges::lower_bound(cumulative, uniform(i) * sum) - cumulative.begin());
    const std::uint64_t newest = requests + catalogue + (i / workload.drift_interval) +
                                 (i / workload.shift_interval * catalogue);
    trace.push_back(object(i % 100'000 < workload.scan_length ? i : newest - rank));
  }
  return trace;
}

struct HitRatios {
  double of_requests = 0;
  double of_bytes = 0;
};

HitRatios replay(const std::vector<Resident>& trace, Replacement policy, std::uint64_t capacity) {
  Residents cache{policy};
  std::uint64_t hits = 0;
  std::uint64_t hit_bytes = 0;
  std::uint64_t bytes = 0;
  for (std::size_t i = 0; i < trace.size(); ++i) {
    if (i == warm_up) hits = hit_bytes = bytes = 0;
    const Resident& wanted = trace[i];
    bytes += wanted.size;
    if (cache.find(wanted.key)) {
      cache.touch(wanted.key);
      ++hits;
      hit_bytes += wanted.size;
    } else {
      cache.put(wanted);
      while (cache.bytes() > capacity) cache.evict();
    }
  }
  return {.of_requests = static_cast<double>(hits) / (requests - warm_up),
          .of_bytes = static_cast<double>(hit_bytes) / static_cast<double>(bytes)};
}

void print_row(std::string_view title, const std::vector<HitRatios>& row) {
  fmt::print("{:20}", title);
  for (const HitRatios& ratios : row) {
    fmt::print("{:8.1f} /{:5.1f}", 100 * ratios.of_requests, 100 * ratios.of_bytes);
  }
  fmt::print("\n");
}

void compare_policies() {
  constexpr std::array workloads{
      Workload{.name = "zipf 0.8"},
      Workload{.name = "zipf 1.0", .zipf_exponent = 1},
      Workload{.name = "scans", .scan_length = 30'000},
      Workload{.name = "drift", .drift_interval = 20},
      Workload{.name = "shifts", .shift_interval = 250'000},
  };
  constexpr std::array<std::uint64_t, 2> megabytes{64, 640};
  constexpr double rows = workloads.size() * megabytes.size();

  fmt::print("{:20}{:>15}\n", "% requests / bytes", fmt::join(replacement_names.words, ""));
  std::vector<HitRatios> means(replacement_names.words.size());
  for (const Workload& workload : workloads) {
    const std::vector<Resident> trace = trace_of(workload);
    for (const std::uint64_t size : megabytes) {
      std::vector<HitRatios> row(means.size());
      for (std::size_t policy = 0; policy < row.size(); ++policy) {
        row[policy] = replay(trace, static_cast<Replacement>(policy), size << 20U);
        means[policy].of_requests += row[policy].of_requests / rows;
        means[policy].of_bytes += row[policy].of_bytes / rows;
      }
      print_row(fmt::format("{}, {} MB", workload.name, size), row);
    }
  }
  print_row("mean", means);
}

}  // namespace
}  // namespace dbdcm

int main() try { dbdcm::compare_policies(); } catch (const std::exception& error) {
  std::fprintf(stderr, "replacement_bench: %s\n", error.what());
  return 1;
}
