#include "tools/dcmlab/sim/curves.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <numeric>

#include "tools/dcmlab/report/building.hpp"
#include "tools/dcmlab/workload/random.hpp"

namespace dbdcm::lab {
namespace {

/// Models an infinite cache for each of several random populations of 1, 2, 4 and more clients.
/// Each population contains the one before, so one pass serves them all: a request is a hit in
/// every population that has both its client and an earlier client of the same object.
class Populations {
 public:
  /// Population k has 2^k clients, or all.
  using Rank = std::uint8_t;
  struct Counts {
    double requests = 0;
    double ideal_hits = 0;
    double cacheable_hits = 0;
  };

  explicit Populations(const Trace& trace)
      : trace_{trace}, gains_(static_cast<std::size_t>(std::bit_width(trace.clients - 1)) + 1) {}

  void add_trial(Random& random, std::uint64_t unmeasured, Progress& progress) {
    const std::vector<Rank> ranks = draw_ranks(random);
    std::vector<Rank> asked(trace_.sizes.size(), nobody);
    std::vector<Rank> fetched(trace_.sizes.size(), nobody);
    for (Cursor cursor{trace_}; cursor; ++cursor) {
      cursor.show(progress);
      const Rank rank = ranks[cursor->client];
      const double weight = cursor.position() < unmeasured ? 0 : 1;
      const auto visit = [&](Rank& earlier, double Counts::* hits) {
        if (earlier != nobody) gains_[std::max(earlier, rank)].*hits += weight;
        earlier = std::min(earlier, rank);
      };
      gains_[rank].requests += weight;
      if (cursor->kind == Access::Kind::error) continue;
      visit(asked[cursor->object], &Counts::ideal_hits);
      if (cursor->kind == Access::Kind::changed) fetched[cursor->object] = nobody;
      if (cursor->is_cacheable()) visit(fetched[cursor->object], &Counts::cacheable_hits);
    }
  }

  /// For each population, how much its counts exceed those of the one before.
  const std::vector<Counts>& gains() const { return gains_; }

 private:
  static constexpr Rank nobody = UINT8_MAX;

  std::vector<Rank> draw_ranks(Random& random) const {
    std::vector<Rank> ranks(trace_.clients);
    for (std::size_t i = 0; i < ranks.size(); ++i) {
      ranks[i] = static_cast<Rank>(std::bit_width(i));
      std::swap(ranks[i], ranks[random.next() % (i + 1)]);
    }
    return ranks;
  }

  const Trace& trace_;
  std::vector<Counts> gains_;
};

}  // namespace

System shared_cache(System system, std::uint64_t capacity) {
  system.nodes = 1;
  system.capacity.amount = capacity;
  system.mesh.reset();
  system.parents.reset();
  return system;
}

std::vector<std::uint64_t> size_ladder(const Trace& trace, bool counts_objects, unsigned factor) {
  const double all = counts_objects ? trace.cacheable_objects : trace.footprint;
  const std::uint64_t top = std::bit_ceil(static_cast<std::uint64_t>(std::clamp(all, 1.0, 0x1p60)));
  std::vector<std::uint64_t> sizes;
  for (std::uint64_t size = top; size > 0 && size >= top / 1024; size /= factor)
    sizes.push_back(size);
  std::ranges::reverse(sizes);
  return sizes;
}

Fact capacity_fact(const Capacity& capacity) {
  return capacity.counts_objects
             ? named_number("cache_objects", "objects a cache", Unit::count, capacity.amount)
             : named_number("cache_bytes", "cache size", Unit::bytes, capacity.amount);
}

void add_size_curve(Report& report, const System& system, const Trace& trace, Progress& progress) {
  progress.begin_stage("by cache size");
  Table table{.key = "by_cache_size", .title = "One shared cache, by its size"};
  for (const std::uint64_t size : size_ladder(trace, system.capacity.counts_objects, 4)) {
    System shared = shared_cache(system, size);

    const Tally cacheable = simulate(shared, trace, progress);
    shared.caches_everything = true;
    const Tally ideal = simulate(shared, trace, progress);
    add_row(table,
            {capacity_fact(shared.capacity),
             named_number("ideal", "ideal", Unit::share, ideal.hit_rate()),
             named_number("cacheable", "cacheable", Unit::share, cacheable.hit_rate()),
             named_number("ideal_bytes", "ideal, by byte", Unit::share, ideal.byte_hit_rate()),
             named_number("cacheable_bytes", "cacheable, by byte", Unit::share,
                          cacheable.byte_hit_rate())});
  }
  report.charts.push_back(chart_of(table, "Hit rate of one shared cache, by its size",
                                   table.columns.front().key,
                                   {"ideal", "cacheable", "ideal_bytes", "cacheable_bytes"}));
  report.tables.push_back(std::move(table));
}

void add_population_curve(Report& report, const System& system, const Trace& trace,
                          Progress& progress) {
  constexpr int trials = 4;
  progress.begin_stage("by population");
  Populations populations{trace};
  Random random{system.seed};
  for (int trial = 0; trial < trials; ++trial)
    populations.add_trial(random, system.unmeasured, progress);

  Table table{.key = "by_population", .title = "One infinite cache, by its clients"};
  Populations::Counts sum;
  for (std::uint64_t clients = 1; const Populations::Counts& gain : populations.gains()) {
    sum.requests += gain.requests;
    sum.ideal_hits += gain.ideal_hits;
    sum.cacheable_hits += gain.cacheable_hits;
    add_row(table,
            {named_number("clients", "clients", Unit::count,
                          std::min<std::uint64_t>(clients, trace.clients)),
             named_number("ideal", "ideal", Unit::share, share_of(sum.ideal_hits, sum.requests)),
             named_number("cacheable", "cacheable", Unit::share,
                          share_of(sum.cacheable_hits, sum.requests))});
    clients *= 2;
  }
  report.charts.push_back(chart_of(table, "Hit rate of one infinite cache, by its clients",
                                   "clients", {"ideal", "cacheable"}));
  report.tables.push_back(std::move(table));
}

}  // namespace dbdcm::lab
