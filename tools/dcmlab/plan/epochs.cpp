// The experiments on a log, in which placement runs again at the start of each epoch.
#include <algorithm>
#include <cmath>

#include "tools/dcmlab/plan/experiment.hpp"
#include "tools/dcmlab/report/building.hpp"

namespace dbdcm::lab {
namespace {

constexpr double negligible_count = 1e-3;

/// How often each cache has asked for each object.
class RequestCounts {
 public:
  explicit RequestCounts(const Setup& setup) : setup_{setup}, counts_(setup.tree(0).caches()) {}

  /// Counts the requests from the cursor up to a time, and leaves it there.
  void count(Cursor& cursor, Duration end) {
    const auto caches = static_cast<std::uint32_t>(setup_.busy_caches());
    for (; cursor && cursor.time() < end; ++cursor) {
      if (cursor->is_cacheable()) ++counts_[setup_.place_of(cursor.node(caches))][cursor->object];
    }
  }

  /// Counts that have faded to nothing are dropped, or every epoch would be slower than the last.
  void damp(double factor) {
    for (auto& of_cache : counts_) {
      for (auto& [object, count] : of_cache) count *= factor;
      std::erase_if(of_cache, [](const auto& entry) { return entry.second < negligible_count; });
    }
  }

  placement::Demands demands() const {
    placement::Demands demands(counts_.size());
    for (std::size_t cache = 0; cache < counts_.size(); ++cache) {
      demands[cache].reserve(counts_[cache].size());
      for (const auto& [object, count] : counts_[cache]) {
        demands[cache].push_back({.object = object, .frequency = count});
      }
      std::ranges::sort(demands[cache], {}, &placement::Demand::object);
    }
    return demands;
  }

 private:
  const Setup& setup_;
  std::vector<std::unordered_map<placement::ObjectId, double>> counts_;
};

class Forecast {
 public:
  Forecast(const Setup& setup, const Trace& trace, const LogRun& run)
      : run_{run}, counts_{setup}, cursor_{trace} {}

  /// For each epoch that has requests, in order.
  placement::Demands demands_for(std::int64_t epoch) {
    if (run_.predictor == Predictor::ideal) {
      counts_.damp(0);
      counts_.count(cursor_, run_.epoch * (epoch + 1));
      return counts_.demands();
    }
    // Epochs without requests would damp all counts alike, which changes no placement.
    placement::Demands demands = counts_.demands();
    counts_.damp(std::pow(run_.damping, epoch - std::exchange(last_epoch_, epoch)));
    counts_.count(cursor_, run_.epoch * (epoch + 1));
    return demands;
  }

 private:
  const LogRun& run_;
  RequestCounts counts_;
  Cursor cursor_;
  std::int64_t last_epoch_ = 0;
};

}  // namespace

Score score_log(Algorithm algorithm, const Setup& setup, const Trace& trace, const LogRun& run,
                Progress& progress) {
  const placement::Tree tree = setup.tree(run.capacity);
  const auto caches = static_cast<std::uint32_t>(setup.busy_caches());
  AlgorithmRun algorithm_run{algorithm, tree};
  Forecast forecast{setup, trace, run};
  std::int64_t epoch = -1;
  double requests = 0;
  double repeats = 0;
  double cost = 0;
  double repeat_cost = 0;
  std::uint64_t moved = 0;
  for (Cursor cursor{trace}; cursor; ++cursor) {
    cursor.show(progress);
    if (!only_replaces(algorithm) && cursor.time() / run.epoch != epoch) {
      epoch = cursor.time() / run.epoch;
      const auto brought = algorithm_run.reorganise(forecast.demands_for(epoch));
      if (!brought) return {};
      moved += *brought;
    }
    if (!cursor->is_cacheable()) continue;
    const double paid = algorithm_run.request(setup.place_of(cursor.node(caches)), cursor->object);
    ++requests;
    cost += paid;
    if (cursor->kind == Access::Kind::first) continue;
    ++repeats;
    repeat_cost += paid;
  }
  return {.cost = share_of(cost, requests * tree.miss_penalty),
          .repeat_cost = share_of(repeat_cost, repeats * tree.miss_penalty),
          .moved = only_replaces(algorithm) ? std::nullopt : share_of(moved, requests)};
}

placement::Demands demands_in(const Trace& trace, const Setup& setup) {
  RequestCounts counts{setup};
  Cursor cursor{trace};
  counts.count(cursor, Duration::max());
  return counts.demands();
}

double objects_per_day(const Trace& trace) {
  std::vector<std::int32_t> last_seen(trace.sizes.size(), -1);
  double seen = 0;
  double days = 0;
  std::int32_t today = -1;
  for (Cursor cursor{trace}; cursor; ++cursor) {
    if (!cursor->is_cacheable()) continue;
    const auto day = static_cast<std::int32_t>(cursor.time() / 24h);
    if (std::exchange(today, day) != day) ++days;
    if (std::exchange(last_seen[cursor->object], day) != day) ++seen;
  }
  return share_of(seen, days).value_or(0);
}

}  // namespace dbdcm::lab
