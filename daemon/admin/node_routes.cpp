// The routes that describe this node.
#include "daemon/admin/reply.hpp"
#include "daemon/admin/routes.hpp"
#include "daemon/io/clock.hpp"
#include "daemon/mesh/link.hpp"
#include "daemon/store/store.hpp"

namespace dbdcm::admin {
namespace {

std::string_view state_of(const Services& services) {
  if (services.draining) return "draining";
  return services.link && !services.link->is_caught_up() ? "catching up" : "ready";
}

std::uint64_t uptime_of(const Context& context) {
  return static_cast<std::uint64_t>((io::now() - context.started) / 1s);
}

std::string render_metrics(const Context& context) {
  const Services& services = context.services;
  return services.metrics.render() +
         render_sample("dbdcm_build_info{version=\"" DBDCM_VERSION "\"}", "gauge",
                       "Always 1; its label has the version.", 1) +
         render_sample("dbdcm_uptime_seconds", "gauge", "Time since the start.",
                       uptime_of(context)) +
         render_sample("dbdcm_client_connections", "gauge", "Open client connections.",
                       services.clients) +
         render_sample("dbdcm_fetches", "gauge", "Fills under way.", services.fetches) +
         render_sample("dbdcm_waiting_requests", "gauge",
                       "Requests that wait for the head of a fill.", services.waiting) +
         services.store.render_gauges() + (services.link ? services.link->render_gauges() : "");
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

Reply health(Context& /*context*/, const Request& /*request*/) {
  return {.body = "ok\n"};
}

Reply readiness(Context& context, const Request& /*request*/) {
  const std::string_view state = state_of(context.services);
  return {.status = state == "ready" ? 200 : 503, .body = std::string{state} + '\n'};
}

Reply metrics(Context& context, const Request& /*request*/) {
  return {.type = "text/plain; version=0.0.4", .body = render_metrics(context)};
}

Reply stats(Context& context, const Request& /*request*/) {
  const std::string text = render_metrics(context);
  Json list = Json::array();
  for (const Sample& sample : samples_in(text)) {
    list.push_back({{"series", sample.series}, {"value", sample.value}, {"help", sample.help}});
  }
  return json_reply({{"stats", std::move(list)}});
}

Reply status(Context& context, const Request& /*request*/) {
  const Services& services = context.services;
  const StartupConfig& config = services.config;
  const Metrics& counters = services.metrics;
  const std::string text = render_metrics(context);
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
            {"state", state_of(services)},
            {"time_ms", io::wall_now().time_since_epoch().count()},
            {"uptime_s", uptime_of(context)},
            {"http", config.http_listen ? Json(config.http_listen->text()) : Json()},
            {"connections", services.clients.load()},
            {"requests", to_json(Served::so_far(counters))},
            {"bytes", {{"to_clients", sent - shared}, {"saved", saved}, {"to_siblings", shared}}},
            {"memory", tier("memory", config.memory)},
            {"disk", config.disk_path ? tier("disk", config.disk_size) : Json()},
            {"mesh", nullptr}};
  if (services.link) {
    json["mesh"] = {{"mode", mesh::mode_names[config.mode]},
                    {"timeout_ms", config.timeout.count()},
                    {"has_key", !config.keys.empty()},
                    {"peers_up", gauge(R"(dbdcm_peers{state="dbdcm"})") +
                                     gauge(R"(dbdcm_peers{state="plain"})")},
                    {"peers_down", gauge(R"(dbdcm_peers{state="down"})")},
                    {"lookups", counters.total(Counter::lookups)},
                    {"lookup_timeouts", counters.total(Counter::lookup_timeouts)},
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

Reply history(Context& context, const Request& /*request*/) {
  Json scales = Json::array();
  for (std::size_t i = 0; i < History::steps.size(); ++i) {
    Json steps = Json::array();
    for (const Served& served : context.history.series(i, context.services.metrics)) {
      steps.push_back(to_json(served));
    }
    scales.push_back({{"step_s", History::steps.at(i).count()}, {"requests", std::move(steps)}});
  }
  return json_reply({{"scales", std::move(scales)}});
}

}  // namespace dbdcm::admin
