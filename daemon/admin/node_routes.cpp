#include "daemon/admin/endpoints.hpp"
#include "daemon/admin/reply.hpp"
#include "daemon/admin/routes.hpp"
#include "daemon/admin/traffic.hpp"
#include "daemon/store/store.hpp"
#include "net/clock.hpp"

namespace dbdcm::admin {
namespace {

std::string_view state_of(const NodeRoutes& node) {
  if (node.is_draining) return "draining";
  return node.mesh && !node.mesh->is_caught_up() ? "catching up" : "ready";
}

std::uint64_t uptime_of(const NodeRoutes& node) {
  return static_cast<std::uint64_t>((net::now() - node.started) / 1s);
}

std::string render_signer(const ReloadableConfig& config) {
  if (!config.signer) return "";
  return render_sample(
      "dbdcm_signer_expiry_timestamp_seconds", "gauge",
      "When the authority of intercept.ca_file expires.",
      static_cast<std::uint64_t>(config.signer->expires().time_since_epoch() / 1s));
}

std::string render_metrics(const NodeRoutes& node) {
  const ReloadableConfigPtr latest = node.latest.load();
  return node.counters.render() + render_traffic(*latest, node.counters) + render_signer(*latest) +
         render_sample("dbdcm_build_info{version=\"" DBDCM_VERSION "\"}", "gauge",
                       "Always 1; its label has the version.", 1) +
         render_sample("dbdcm_uptime_seconds", "gauge", "Time since the start.", uptime_of(node)) +
         render_sample("dbdcm_client_connections", "gauge", "Open client connections.",
                       node.counters.gauge(Gauge::client_connections)) +
         render_sample("dbdcm_http2_streams", "gauge", "HTTP/2 requests that are being answered.",
                       node.counters.gauge(Gauge::http2_streams)) +
         render_sample("dbdcm_fetches", "gauge", "Fills under way.",
                       node.counters.gauge(Gauge::fetches)) +
         render_sample("dbdcm_waiting_requests", "gauge",
                       "Requests that wait for the head of a fill.",
                       node.counters.gauge(Gauge::waiting_requests)) +
         node.store.render_gauges() + (node.mesh ? node.mesh->render_gauges() : "");
}

struct Sample {
  std::string_view series;
  std::string_view help;
  std::uint64_t value = 0;
};

/// Every view of the figures reads this one text, so that none can differ from /metrics.
std::vector<Sample> samples_in(std::string_view text) {
  constexpr std::string_view help_mark = "# HELP ";
  std::vector<Sample> samples;
  std::string_view help;
  for (Halves line = split_once(text, '\n'); line.after; line = split_once(*line.after, '\n')) {
    if (line.before.starts_with(help_mark)) {
      help = split_once(line.before.substr(help_mark.size()), ' ').after.value_or("");
    } else if (!line.before.starts_with('#')) {
      const std::size_t gap = line.before.rfind(' ');
      samples.push_back({.series = line.before.substr(0, gap),
                         .help = help,
                         .value = parse_decimal(line.before.substr(gap + 1)).value_or(0)});
    }
  }
  return samples;
}

Json to_json(const Served& served) {
  return {{"local", served.local},
          {"sibling", served.sibling},
          {"parent", served.parent},
          {"origin", served.origin}};
}

}  // namespace

Reply NodeRoutes::health(const Request& /*request*/) {
  return {.body = "ok\n"};
}

Reply NodeRoutes::readiness(const Request& /*request*/) const {
  const std::string_view state = state_of(*this);
  return {.status = state == "ready" ? 200 : 503, .body = std::string{state} + '\n'};
}

Reply NodeRoutes::metrics(const Request& /*request*/) const {
  return {.type = "text/plain; version=0.0.4", .body = render_metrics(*this)};
}

Reply NodeRoutes::stats(const Request& /*request*/) const {
  const std::string text = render_metrics(*this);
  Json list = Json::array();
  for (const Sample& sample : samples_in(text)) {
    list.push_back({{"series", sample.series}, {"value", sample.value}, {"help", sample.help}});
  }
  return json_reply({{"stats", std::move(list)}});
}

Reply NodeRoutes::status(const Request& /*request*/) const {
  const std::string text = render_metrics(*this);
  const std::vector<Sample> samples = samples_in(text);
  const auto gauge = [&](std::string_view series) {
    const auto found = std::ranges::find(samples, series, &Sample::series);
    return found == samples.end() ? 0 : found->value;
  };
  const auto tier = [&](const std::string& name, std::uint64_t limit) -> Json {
    return {{"urls", gauge("dbdcm_" + name + "_urls")},
            {"bytes", gauge("dbdcm_" + name + "_bytes")},
            {"limit", limit}};
  };

  const std::uint64_t shared = counters.total(Counter::shared_bytes);
  const std::uint64_t saved = counters.total(Counter::saved_bytes);
  const std::uint64_t sent = std::max(shared + saved, counters.total(Counter::sent_bytes));
  Json json{{"name", config.name},
            {"version", DBDCM_VERSION},
            {"state", state_of(*this)},
            {"time_ms", net::wall_now().time_since_epoch().count()},
            {"uptime_s", uptime_of(*this)},
            {"http", config.http_listen ? Json(config.http_listen->text()) : Json()},
            {"connections", counters.gauge(Gauge::client_connections).load()},
            {"requests", to_json(Served::so_far(counters))},
            {"bytes", {{"to_clients", sent - shared}, {"saved", saved}, {"to_siblings", shared}}},
            {"memory", tier("memory", config.memory)},
            {"disk", config.disk_path ? tier("disk", config.disk_size) : Json()},
            {"registries", registries_json(*latest.load(), counters)},
            {"tunnels", tunnels_json(counters)},
            {"mesh", nullptr}};
  if (mesh) {
    json["mesh"] = {{"mode", mesh::mode_names[config.mode]},
                    {"timeout_ms", config.timeout.count()},
                    {"has_key", !config.keys.empty()},
                    {"peers_up", gauge(R"(dbdcm_peers{state="dbdcm"})") +
                                     gauge(R"(dbdcm_peers{state="plain"})")},
                    {"peers_down", gauge(R"(dbdcm_peers{state="down"})")},
                    {"lookups", counters.total(Counter::lookups)},
                    {"lookup_timeouts", counters.total(Counter::lookup_timeouts)},
                    {"receive_buffer",
                     {{"bytes", gauge("dbdcm_icp_receive_buffer_bytes")},
                      {"wanted", mesh::IcpSockets::wanted_buffer},
                      {"drops", gauge("dbdcm_icp_receive_drops_total")}}},
                    {"directory_entries", gauge("dbdcm_directory_entries")},
                    {"directory_right", counters.total(Counter::right_listings)},
                    {"directory_wrong", counters.total(Counter::wrong_listings)}};
    if (config.replicates()) {
      json["mesh"]["taken"] = {{"pushed", counters.total(Counter::pushed_bytes)},
                               {"lent", counters.total(Counter::lent_bytes)},
                               {"used", counters.total(Counter::used_pushed_bytes) +
                                            counters.total(Counter::used_lent_bytes)}};
    }
  }
  return json_reply(json);
}

Reply NodeRoutes::endpoints(const Request& /*request*/) const {
  return describe_endpoints(config, *latest.load());
}

Reply NodeRoutes::history(const Request& /*request*/) const {
  Json scales = Json::array();
  for (std::size_t i = 0; i < History::steps.size(); ++i) {
    Json steps = Json::array();
    for (const Served& served : past.series(i, counters)) {
      steps.push_back(to_json(served));
    }
    scales.push_back({{"step_s", History::steps.at(i).count()}, {"requests", std::move(steps)}});
  }
  return json_reply({{"scales", std::move(scales)}});
}

}  // namespace dbdcm::admin
