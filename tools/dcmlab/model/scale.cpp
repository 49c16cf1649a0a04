#include "tools/dcmlab/model/scale.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace dbdcm::lab {
namespace {

/// Simpson's rule over the logarithm of the rank, in which these functions are smooth.
template <class Function>
double integrate_ranks(double first, double last, Function function) {
  constexpr int steps = 400;
  const double step = std::log(last / first) / steps;
  double sum = 0;
  for (int i = 0; i <= steps; ++i) {
    const double rank = first * std::exp(i * step);
    const int weight = i == 0 || i == steps ? 1 : 2 + (2 * (i % 2));
    sum += weight * function(rank) * rank;
  }
  return sum * step / 3;
}

/// The time of a transfer at a level, where 0 is between a cache and its clients.
double distance_at(const ScaleModel& model, std::size_t level) {
  if (level == 0) return model.hit_time;
  return model.distances.at(std::min(level, model.distances.size()) - 1);
}

Scheme hierarchy_for(const ScaleModel& model, double clients, double leaves) {
  Scheme scheme{.name = "hierarchical", .caches = leaves};
  double hits_below = 0;
  for (double caches = leaves;; caches = std::ceil(caches / model.fanout)) {
    const double hits = model.hit_rate(clients / caches);
    scheme.latency += distance_at(model, scheme.arrivals.size()) * (hits - hits_below);
    scheme.arrivals.push_back(model.requests_per_day * clients / caches * (1 - hits_below));
    scheme.stored_bytes += caches * model.objects * hits * model.object_bytes / leaves;
    hits_below = hits;
    if (caches <= 1) break;
  }
  scheme.latency += (1 - hits_below) * model.origin_time;
  return scheme;
}

}  // namespace

ScaleModel ScaleModel::changing(ChangeRate rate) const {
  constexpr std::array popular{14 * seconds_a_day, seconds_a_day, 3600.0, 300.0};
  ScaleModel model = *this;
  model.popular_lifetime = popular.at(static_cast<std::size_t>(rate));
  model.unpopular_lifetime = (rate <= ChangeRate::mid_slow ? 186 : 85) * seconds_a_day;
  return model;
}

double ScaleModel::cacheable_hit_rate(double clients) const {
  const double total = integrate_ranks(1, objects, [this](double x) { return std::pow(x, -zipf); });
  const auto hits_among = [&](double first, double last, double lifetime) {
    return integrate_ranks(first, last, [&](double rank) {
      const double popularity = std::pow(rank, -zipf) / total;
      const double in_lifetime = requests_per_day / seconds_a_day * clients * popularity * lifetime;
      return popularity * in_lifetime / (in_lifetime + 1);
    });
  };
  const double last_popular = std::clamp(popular_objects, 1.0, objects);
  return std::min(1.0, hits_among(1, last_popular, popular_lifetime) +
                           hits_among(last_popular, objects, unpopular_lifetime));
}

double ScaleModel::latency(double clients) const {
  return std::lerp(origin_time, hit_time, hit_rate(clients));
}

std::optional<double> ScaleModel::clients_for(double cacheable_hits) const {
  double few = 1;
  double many = 1e15;
  if (cacheable_hit_rate(many) < cacheable_hits) return std::nullopt;
  while (many / few > 1.0001) {
    const double middle = std::sqrt(few * many);
    (cacheable_hit_rate(middle) < cacheable_hits ? few : many) = middle;
  }
  return std::round(many);
}

std::vector<Scheme> compare_schemes(const ScaleModel& model, double clients) {
  const double caches = std::ceil(clients / model.clients_per_cache);
  const Scheme hierarchy = hierarchy_for(model, clients, caches);
  const double across = distance_at(model, hierarchy.arrivals.size() - 1);
  const double own_requests = model.requests_per_day * clients / caches;
  const double hits = model.hit_rate(clients);
  const double local_hits = model.hit_rate(clients / caches);
  const double remote_hits = (1 - local_hits) * model.hit_rate(clients - (clients / caches));
  const double miss_time = (1 - hits) * model.origin_time;

  const Scheme hashed{.name = "hashed",
                      .caches = caches,
                      .arrivals = {own_requests},
                      .latency = miss_time + (hits * across),
                      .stored_bytes = model.objects * hits * model.object_bytes / caches};
  const Scheme directory{
      .name = "directory",
      .caches = caches,
      .arrivals = {own_requests * (1 + remote_hits)},
      .latency = miss_time + (remote_hits * 2 * across) + (local_hits * model.hit_time),
      .stored_bytes = model.objects * local_hits * model.object_bytes,
      .directory_entries = model.objects * hits};

  // Each cache keeps a share of the directory. A cacheable miss asks its owner, and then a holder.
  Scheme dbdcm = directory;
  dbdcm.name = "dbdcm";
  const double round_trips = ((model.cacheable - local_hits) * (caches - 1) / caches) + remote_hits;
  dbdcm.latency += round_trips * across / model.round_trips_per_transfer;
  dbdcm.directory_entries = model.objects * hits / caches;
  return {hierarchy, hashed, directory, dbdcm};
}

}  // namespace dbdcm::lab
