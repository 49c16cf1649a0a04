#include "tools/dcmlab/compare/figures.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace dbdcm::lab {
namespace {

template <class Part, class Whole>
Figure ratio(Part part, Whole whole) {
  return whole > 0 ? Figure{static_cast<double>(part) / static_cast<double>(whole)} : std::nullopt;
}

double sum(const std::vector<double>& values) {
  return std::reduce(values.begin(), values.end());
}

/// Returns the largest load divided by the mean load.
Figure imbalance(const std::vector<double>& loads) {
  if (loads.empty()) return std::nullopt;
  return ratio(std::ranges::max(loads) * static_cast<double>(loads.size()), sum(loads));
}

void add_usage(Figures& figures, const Usage& usage, std::size_t requests,
               std::optional<std::size_t> lookups) {
  if (const auto& traffic = usage.traffic) {
    figures.datagrams_per_request = ratio(traffic->datagrams, requests);
    figures.datagram_bytes_per_request = ratio(traffic->bytes, requests);
    figures.datagrams_per_lookup = ratio(traffic->for_lookups, lookups.value_or(0));
    figures.updates_per_lookup = ratio(traffic->for_updates, lookups.value_or(0));
    if (traffic->timeouts) figures.lookup_timeouts = ratio(*traffic->timeouts, lookups.value_or(0));
  }
  std::vector<double> cpu(usage.cpu.size());
  std::ranges::transform(usage.cpu, cpu.begin(), in_milliseconds);
  if (!cpu.empty()) figures.cpu_per_request_us = ratio(sum(cpu) * 1000, requests);
  figures.cpu_balance = imbalance(cpu);
  // The machine's time comes in ticks, which are too coarse for a short run.
  if (!cpu.empty() && usage.machine.all >= 2s) {
    const double others = in_milliseconds(usage.machine.busy - usage.harness_cpu) - sum(cpu);
    figures.other_cpu = ratio(std::max(others, 0.0), in_milliseconds(usage.machine.all));
  }
  figures.harness_cpu_per_request_us = ratio(in_milliseconds(usage.harness_cpu) * 1000, requests);
}

}  // namespace

Figures work_out_figures(const Workload& workload, const Replay& replay, const Usage& usage,
                         std::size_t nodes) {
  std::vector<double> latencies;
  latencies.reserve(replay.answers.size());
  std::vector<double> answers_by_node(nodes);
  std::size_t objects = 0;
  for (std::size_t i = 0; i < replay.answers.size(); ++i) {
    objects = std::max<std::size_t>(objects, workload.requests[i].object + 1);
    const Answer& answer = replay.answers[i];
    if (answer.source == Source::failed) continue;
    latencies.push_back(in_milliseconds(answer.latency));
    if (nodes > 0) ++answers_by_node[answer.node];
  }
  const auto count = [&replay](Source source) {
    return static_cast<std::size_t>(std::ranges::count(replay.answers, source, &Answer::source));
  };
  const std::size_t answered = latencies.size();

  Figures figures;
  figures.answered = static_cast<double>(answered);
  figures.failed = static_cast<double>(replay.failures);
  figures.mean_ms = ratio(sum(latencies), answered);
  figures.median_ms = percentile(latencies, 0.5);
  figures.p99_ms = percentile(latencies, 0.99);
  figures.requests_per_second = ratio(answered, in_milliseconds(replay.elapsed) / 1000);
  figures.misses = ratio(count(Source::origin), answered);
  if (answered > 0) figures.origin_fetches_per_object = ratio(usage.origin_fetches, objects);
  figures.request_balance = imbalance(answers_by_node);
  std::optional<std::size_t> lookups;
  if (count(Source::hit) == 0) {
    figures.local_hits = ratio(count(Source::local), answered);
    figures.sibling_hits = ratio(count(Source::sibling), answered);
    lookups = answered - count(Source::local);
  }
  add_usage(figures, usage, answered, lookups);
  return figures;
}

Figure percentile(std::vector<double>& values, double share) {
  if (values.empty()) return std::nullopt;
  const auto rank =
      static_cast<std::ptrdiff_t>(std::ceil(share * static_cast<double>(values.size())));
  const auto place = values.begin() + std::max<std::ptrdiff_t>(rank - 1, 0);
  std::ranges::nth_element(values, place);
  return *place;
}

double in_milliseconds(Duration time) {
  return std::chrono::duration<double, std::milli>{time}.count();
}

Figures typical_round(std::vector<Figures> rounds) {
  const auto troubled = std::ranges::find_if(
      rounds, [](const Figures& round) { return !round.problem.empty() || !round.mean_ms; });
  if (troubled != rounds.end()) return *troubled;
  std::ranges::sort(rounds, {}, &Figures::mean_ms);
  Figures typical = rounds.at(rounds.size() / 2);
  if (rounds.size() > 1) {
    typical.round_spread =
        ratio(*rounds.back().mean_ms - *rounds.front().mean_ms, *typical.mean_ms);
  }
  return typical;
}

}  // namespace dbdcm::lab
