#include <array>
#include <cmath>

#include "tools/dcmlab/model/models.hpp"

namespace dbdcm::lab {
namespace {

constexpr std::array<std::string_view, 4> keys_by_change{"slow", "mid_slow", "mid_fast", "fast"};

void add_schemes(Report& report, const ScaleModel& model, const std::vector<double>& populations) {
  Table schemes{.key = "schemes", .title = "Schemes of cooperation"};
  Table levels{.key = "hierarchy_levels", .title = "Levels of the hierarchy, from the top"};
  for (const double clients : populations) {
    const Fact population = named_number("clients", "clients", Unit::count, clients);
    const std::vector<Scheme> compared = compare_schemes(model, clients);
    for (const Scheme& scheme : compared) {
      add_row(schemes,
              {population, named_text("scheme", "scheme", scheme.name),
               named_number("caches", "caches", Unit::count, scheme.caches),
               named_number("latency_ms", "latency", Unit::milliseconds, scheme.latency * 1000),
               named_number("busiest_requests_per_day", "requests a day at the busiest",
                            Unit::count, std::ranges::max(scheme.arrivals)),
               named_number("storage_gb", "GB a cache", Unit::number, scheme.stored_bytes / 1e9),
               named_number("directory_entries", "directory entries", Unit::count,
                            scheme.directory_entries)});
    }
    const std::vector<double>& arrivals = compared.front().arrivals;
    for (std::size_t level = 1; level <= arrivals.size(); ++level) {
      add_row(levels, {population, named_number("level", "level", Unit::count, level),
                       named_number("requests_per_day", "requests a day at a cache", Unit::count,
                                    arrivals[arrivals.size() - level])});
    }
  }
  Chart latencies = chart_by(schemes, "Latency of each scheme", "clients", "latency_ms", "scheme");
  latencies.kind = Chart::Kind::bars;
  report.charts.push_back(std::move(latencies));
  report.tables.push_back(std::move(schemes));
  report.tables.push_back(std::move(levels));
}

void add_populations(Report& report, const ScaleModel& model) {
  constexpr std::string_view own = "One cache for all clients";
  Table table{.key = "by_population", .title = "By population"};
  for (int power = 2; power <= 9; ++power) {
    const double clients = std::pow(10, power);
    std::vector row{named_number("clients", "clients", Unit::count, clients),
                    named_number("cacheable_hit_rate", "cacheable hit rate", Unit::share,
                                 model.cacheable_hit_rate(clients), own),
                    named_number("hit_rate", "hit rate", Unit::share, model.hit_rate(clients), own),
                    named_number("latency_ms", "latency", Unit::milliseconds,
                                 model.latency(clients) * 1000, own)};
    for (std::size_t i = 0; i < keys_by_change.size(); ++i) {
      const auto rate = static_cast<ChangeRate>(i);
      row.push_back(named_number(keys_by_change.at(i), change_rate_names[rate], Unit::share,
                                 model.changing(rate).cacheable_hit_rate(clients),
                                 "Cacheable hit rate at the paper's four rates of change"));
    }
    add_row(table, row);
  }
  report.charts.push_back(chart_of(table, "Cacheable hit rate by rate of change", "clients",
                                   {keys_by_change.begin(), keys_by_change.end()}));
  report.charts.push_back(chart_of(table, "Latency with one cache", "clients", {"latency_ms"}));
  report.tables.push_back(std::move(table));
}

}  // namespace

std::span<const Parameter<ScaleModel>> scale_parameters() {
  using enum Parameter<ScaleModel>::Kind;
  using M = ScaleModel;
  constexpr double century = 36'500 * seconds_a_day;
  // NOLINTBEGIN(modernize-use-designated-initializers): a table
  // clang-format off
  static constexpr auto parameters = std::to_array<Parameter<M>>({
    {"zipf", &M::zipf, number, 0, 5, "The exponent of popularity"},
    {"objects", &M::objects, count, 2, 1e15, "How many objects there are"},
    {"popular-objects", &M::popular_objects, count, 0, 1e15, "How many of them count as popular"},
    {"requests-per-day", &M::requests_per_day, number, 1e-3, 1e9, "Of each client"},
    {"popular-lifetime", &M::popular_lifetime, seconds, 1e-3, century, "The mean time between changes of a popular object, in place of --change's"},
    {"unpopular-lifetime", &M::unpopular_lifetime, seconds, 1e-3, century, "The same for the others"},
    {"cacheable", &M::cacheable, number, 0, 1, "The share of requests that can be cached"},
    {"object-bytes", &M::object_bytes, count, 1, 1e13, "The mean size of an object"},
    {"origin-time", &M::origin_time, seconds, 0, 3600, "The mean time of a fetch from the origin"},
    {"hit-time", &M::hit_time, seconds, 0, 3600, "That of a hit in the client's own cache"},
    {"clients-per-cache", &M::clients_per_cache, count, 1, 1e12, "At the lowest level of a scheme"},
    {"fanout", &M::fanout, count, 2, 1e6, "How many caches share a parent"},
    {"round-trips", &M::round_trips_per_transfer, number, 1, 1000, "How many of them a transfer takes. A dbdcm query takes one"},
  });
  // clang-format on
  // NOLINTEND(modernize-use-designated-initializers)
  return parameters;
}

Result<Report> report_scale(const ScaleOptions& options) {
  ScaleModel model = ScaleModel{}.changing(options.change);
  for (const auto& [member, value] : options.overrides) model.*member = value;
  model.distances.resize(options.distances.size());
  std::ranges::transform(options.distances, model.distances.begin(),
                         [](std::chrono::duration<double> time) { return time.count(); });

  const double clients = options.clients.at(0);
  const double hits = model.hit_rate(clients);
  Report report{.title = "Steady-state model of shared caching",
                .facts = {named_number("clients", "clients", Unit::count, clients),
                          named_text("change", "change", change_rate_names[options.change]),
                          named_number("cacheable_hit_rate", "cacheable hit rate", Unit::share,
                                       model.cacheable_hit_rate(clients)),
                          named_number("hit_rate", "hit rate", Unit::share, hits),
                          named_number("latency_ms", "latency", Unit::milliseconds,
                                       model.latency(clients) * 1000),
                          named_number("saved_bytes_per_request", "bytes saved a request",
                                       Unit::count, hits * model.object_bytes),
                          named_number("storage_gb", "GB stored", Unit::number,
                                       model.objects * hits * model.object_bytes / 1e9),
                          named_number("clients_for_90_percent", "clients for 90% of cacheable",
                                       Unit::count, model.clients_for(0.9))}};
  add_parameter_facts(report, model, scale_parameters());
  add_schemes(report, model, options.clients);
  add_populations(report, model);
  report.method = {
      {.heading = "The model",
       .text = "It is that of Wolman et al., \"On the scale and performance of cooperative Web "
               "proxy caching\" (1999). Caches are infinite and have run for ever, so a cacheable "
               "request misses only if its object has changed since the last request for it. A GB "
               "is 10^9 bytes, as in the paper."},
      {.heading = "dbdcm",
       .text = "This row is ours. It is the directory scheme with its directory spread over the "
               "caches: a cacheable miss takes a round trip to the owner, and a remote hit another "
               "to the holder."},
      {.heading = "Where the paper differs",
       .text = "Two figures of its Tables 5 to 7 do not follow from the formulas of its Table 4, "
               "and the computed ones are given here. For the city it prints 150M requests a day "
               "at the top of the hierarchy and 37M at a directory cache, where the formulas give "
               "181M and 39M, and the larger areas differ likewise. It prints 1.5 TB for the "
               "city's hashed storage, where they give 1.36 TB."}};
  return report;
}

}  // namespace dbdcm::lab
