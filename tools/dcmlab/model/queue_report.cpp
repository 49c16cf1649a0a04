#include <array>
#include <cmath>

#include <fmt/format.h>

#include "tools/dcmlab/model/models.hpp"

namespace dbdcm::lab {
namespace {

constexpr std::array all_protocols{Protocol::squid, Protocol::berkeley, Protocol::dbdcm};

Fact latency_fact(std::string_view key, std::string_view label, const Prediction& prediction) {
  return named_cell(key, label, Unit::milliseconds,
                    prediction.latency ? number(*prediction.latency * 1000) : Cell{});
}

Table protocols_at(const QueueModel& model) {
  Table table{.key = "protocols", .title = "Latency, and how busy each part is"};
  for (const Protocol protocol : all_protocols) {
    const Prediction prediction = predict(model, protocol);
    add_row(table, {named_text("protocol", "protocol", protocol_names[protocol]),
                    latency_fact("latency_ms", "latency", prediction),
                    named_number("datagrams_per_request", "datagrams/request", Unit::number,
                                 prediction.datagrams),
                    named_number("network_load", "network", Unit::share, prediction.network),
                    named_number("proxy_load", "proxies", Unit::share, prediction.proxies),
                    named_number("server_load", "servers", Unit::share, prediction.servers),
                    named_number("client_load", "clients", Unit::share, prediction.clients)});
  }
  return table;
}

Table limits_of(const QueueModel& model) {
  constexpr double beyond_any = 1e15;
  Table table{.key = "saturation", .title = "The last values before saturation"};
  for (const Protocol protocol : all_protocols) {
    std::vector row{named_text("protocol", "protocol", protocol_names[protocol])};
    const auto add = [&](const std::string& key, std::string_view label, Unit unit,
                         double QueueModel::* varied, std::optional<double> working,
                         double beyond) {
      const auto limit =
          working ? find_limit(model, protocol, varied, *working, beyond) : std::nullopt;
      const std::string_view without = working ? "nothing" : "always";
      row.push_back(named_cell(key, label, unit, limit ? number(limit->value) : Cell{}));
      row.push_back(named_text(key + "_saturates", "then", limit ? limit->bottleneck : without));
    };
    const auto nodes = working_nodes(model, protocol);
    add("fewest_nodes", "fewest nodes", Unit::count, &QueueModel::nodes, nodes, 2);
    add("most_nodes", "most nodes", Unit::count, &QueueModel::nodes, nodes, most_modelled_nodes);
    add("most_clients", "most clients", Unit::count, &QueueModel::clients, 0, beyond_any);
    add("largest_object", "largest object", Unit::bytes, &QueueModel::object_bytes, 0, beyond_any);
    add_row(table, row);
  }
  return table;
}

void add_sweep(Report& report, QueueModel model, double QueueModel::* varied, const Column& column,
               const std::vector<double>& values) {
  Table table{.key = "by_" + column.key, .title = "Latency by " + column.label};
  for (const double value : values) {
    model.*varied = value;
    std::vector<Fact> row{{.column = column, .value = value}};
    row.reserve(1 + all_protocols.size());
    for (const Protocol protocol : all_protocols) {
      const std::string_view name = protocol_names[protocol];
      row.push_back(latency_fact(fmt::format("{}_ms", name), name, predict(model, protocol)));
    }
    add_row(table, row);
  }
  report.charts.push_back(chart_of(table, table.title + ", short of saturation", column.key,
                                   {"squid_ms", "berkeley_ms", "dbdcm_ms"}));
  report.tables.push_back(std::move(table));
}

/// From a tenth of the value to twice it.
std::vector<double> values_around(double value) {
  std::vector<double> values{0.1, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2};
  for (double& each : values) each = std::ceil(each * value);
  values.erase(std::ranges::unique(values).begin(), values.end());
  return values;
}

}  // namespace

std::span<const Parameter<QueueModel>> queue_parameters() {
  using enum Parameter<QueueModel>::Kind;
  using M = QueueModel;
  // NOLINTBEGIN(modernize-use-designated-initializers): a table
  // clang-format off
  static constexpr auto parameters = std::to_array<Parameter<M>>({
    {"nodes", &M::nodes, count, 2, most_modelled_nodes, "How many proxies"},
    {"clients", &M::clients, count, 1, 1e12, "How many clients"},
    {"servers", &M::servers, count, 1, 1e9, "How many origin servers"},
    {"client-rate", &M::client_rate, number, 1e-6, 1e6, "Requests a second of each client"},
    {"object-bytes", &M::object_bytes, count, 1, 1e12, "The mean size of an object"},
    {"master-hits", &M::master_hits, number, 0, 1, "The share of requests that the client's own proxy has"},
    {"neighbour-hits", &M::neighbour_hits, number, 0, 1, "The share that only others have"},
    {"network-mbits", &M::network_mbits, number, 1e-3, 1e12, "The bandwidth of the network's cross-section, in Mbit/s"},
    {"crossing", &M::crossing, number, 0, 1, "The share of packets that cross it"},
    {"proxy-mbits", &M::proxy_mbits, number, 1e-3, 1e12, "The bandwidth of a proxy"},
    {"client-mbits", &M::client_mbits, number, 1e-3, 1e12, "Of a client"},
    {"server-mbits", &M::server_mbits, number, 1e-3, 1e12, "Of a server"},
    {"small-packet", &M::small_packet, count, 1, 1e6, "The bytes of a SYN, ACK or FIN"},
    {"medium-packet", &M::medium_packet, count, 1, 1e6, "Of a request or a datagram"},
    {"large-packet", &M::large_packet, count, 1, 1e6, "Of a data packet"},
    {"acks-per-packet", &M::acks_per_packet, number, 0, 1, "Acknowledgements for each data packet"},
    {"window-stalls", &M::window_stalls, number, 0, 1, "The share of data packets that fill the window"},
    {"subnets-per-node", &M::subnets_per_node, number, 0, 1, "A multicast is copied once for each subnet"},
    {"holders", &M::holders_per_neighbour, number, 0, 1, "The share of neighbours that answer HIT, if any does"},
    {"alpha", &M::alpha, count, 1, 10'000, "The most holders that dbDCM queries"},
    {"accuracy", &M::accuracy, number, 0, 1, "The chance that the directory is right about a holder"},
    {"timeout", &M::timeout, seconds, 0, 60, "How long a lookup waits"},
  });
  // clang-format on
  // NOLINTEND(modernize-use-designated-initializers)
  return parameters;
}

Result<Report> report_queue(const QueueOptions& options) {
  QueueModel model = QueueModel::on(options.hardware);
  for (const auto& [member, value] : options.overrides) model.*member = value;
  model.miss_end = options.miss_end.value_or(model.miss_end);
  if (model.master_hits + model.neighbour_hits > 1) {
    return Error{
        "--master-hits and --neighbour-hits are shares of all requests, and add up to more than 1"};
  }
  Report report{
      .title = "Queueing model of three protocols",
      .facts = {named_text("preset", "preset", hardware_names[options.hardware]),
                named_text("miss_ends_at", "a miss ends at", miss_end_names[model.miss_end])},
      .tables = {protocols_at(model), limits_of(model)}};
  add_parameter_facts(report, model, queue_parameters());
  add_sweep(report, model, &QueueModel::nodes,
            {.key = "nodes", .label = "nodes", .unit = Unit::count},
            {2, 5, 10, 15, 20, 30, 50, 75, 100, 200, 500, 1000, 2000, 5000, most_modelled_nodes});
  add_sweep(report, model, &QueueModel::clients,
            {.key = "clients", .label = "clients", .unit = Unit::count},
            values_around(model.clients));
  add_sweep(report, model, &QueueModel::object_bytes,
            {.key = "object_bytes", .label = "object size", .unit = Unit::bytes},
            values_around(model.object_bytes));
  report.method = {
      {.heading = "The equations are ours",
       .text = "The dbDCM paper gives its parameters and three steps, but no equations. Step 1 "
               "counts the packets of a master hit, a neighbour hit and a miss. Step 2 makes the "
               "network and each proxy, server and client an M/G/1 queue of those packets. Step 3 "
               "adds up the packets that follow one another in each case. No constant is fitted."},
      {.heading = "Saturation",
       .text = "A latency is absent where one of the queues is offered more than it can carry. "
               "Only bandwidth is modelled: neither CPU time nor the length of a wire."}};
  return report;
}

}  // namespace dbdcm::lab
