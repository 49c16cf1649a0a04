// The commands that show what one node's admin port says.
#include "base/units.hpp"
#include "tools/icpctl/admin_client.hpp"

namespace dbdcm::icpctl {
namespace {

std::uint64_t number(const Json& json, const char* field) {
  return json.at(field).get<std::uint64_t>();
}

std::string text(const Json& json, const char* field) {
  return json.at(field).get<std::string>();
}

std::string percent(std::uint64_t part, std::uint64_t whole) {
  return fmt::format("{:.1f}%", 100 * static_cast<double>(part) /
                                    static_cast<double>(std::max<std::uint64_t>(whole, 1)));
}

std::string rough_size(std::uint64_t bytes) {
  for (const auto& [unit, name] : {std::pair{tebibyte, "TB"}, std::pair{gibibyte, "GB"},
                                   std::pair{mebibyte, "MB"}, std::pair{kibibyte, "KB"}}) {
    if (bytes < unit) continue;
    return fmt::format("{:.1f}{}", static_cast<double>(bytes) / static_cast<double>(unit), name);
  }
  return fmt::format("{}B", bytes);
}

std::string rough_time(std::uint64_t seconds) {
  if (seconds >= 172'800) return fmt::format("{} days", seconds / 86'400);
  if (seconds >= 7200) return fmt::format("{} h", seconds / 3600);
  return seconds >= 120 ? fmt::format("{} min", seconds / 60) : fmt::format("{} s", seconds);
}

void show_requests(const Report& report, const Json& requests) {
  std::uint64_t all = 0;
  for (const Json& count : requests) all += count.get<std::uint64_t>();
  std::string shares;
  for (const auto& [source, count] : requests.items()) {
    if (count == 0) continue;
    shares += fmt::format(", {} {}", percent(count.get<std::uint64_t>(), all), source);
  }
  report.line("requests   {}{}", all, shares);
}

/// An earlier release has neither list.
void show_traffic(const Report& report, const Json& node) {
  for (const Json& registry : node.value("registries", Json::array())) {
    if (number(registry, "requests") == 0) continue;
    report.line("registry   {}: saved {} of {}", text(registry, "name"),
                rough_size(number(registry, "saved")), rough_size(number(registry, "to_clients")));
  }
  if (!node.contains("tunnels")) return;
  for (const Json& host : node["tunnels"].at("hosts")) {
    report.line("tunnels    {}: {} not cached", text(host, "host"),
                rough_size(number(host, "bytes")));
  }
}

void show_mesh(const Report& report, const Json& mesh) {
  if (mesh.is_null()) return report.line("mesh       none: a lone cache");
  report.line("mesh       {} mode, {} peers up, {} down; {} of {} lookups timed out",
              text(mesh, "mode"), number(mesh, "peers_up"), number(mesh, "peers_down"),
              number(mesh, "lookup_timeouts"), number(mesh, "lookups"));
  if (mesh.at("mode") != "dbdcm") return;
  const std::uint64_t right = number(mesh, "directory_right");
  report.line("directory  {} entries; {} of {} listings led to a copy",
              number(mesh, "directory_entries"), right, right + number(mesh, "directory_wrong"));
}

}  // namespace

Result<Verdict> status(const Options& options) {
  auto answer = ask_admin(options, "/api/status");
  if (!answer) return answer.error();
  Report report{options};
  const Json& node = report.json = std::move(*answer);
  report.line("{} is {}: dbdcmd {}, up {}, {} client connections", text(node, "name"),
              text(node, "state"), text(node, "version"), rough_time(number(node, "uptime_s")),
              number(node, "connections"));
  show_requests(report, node.at("requests"));
  report.line("saved      {} of the {} sent to clients",
              rough_size(number(node.at("bytes"), "saved")),
              rough_size(number(node.at("bytes"), "to_clients")));
  for (const char* name : {"memory", "disk"}) {
    const Json& tier = node.at(name);
    if (tier.is_null()) continue;
    report.line("{:10} {} of {}, {} URLs", name, rough_size(number(tier, "bytes")),
                format_size(number(tier, "limit")), number(tier, "urls"));
  }
  show_mesh(report, node.at("mesh"));
  show_traffic(report, node);
  return report.end(node.at("state") == "ready" ? Verdict::yes : Verdict::no);
}

Result<Verdict> peers(const Options& options) {
  auto answer = probe_peers(options);
  if (!answer) return answer.error();
  Report report{options};
  report.json = std::move(*answer);
  const Json& list = report.json.at("peers");
  std::size_t name_width = 4;
  std::size_t address_width = 3;
  const auto location_of = [](const Json& peer) {
    return peer.contains("location") && peer["location"].is_string() ? text(peer, "location") : "";
  };
  bool has_locations = false;
  for (const Json& peer : list) {
    name_width = std::max(name_width, text(peer, "name").size());
    address_width = std::max(address_width, text(peer, "icp").size());
    has_locations = has_locations || !location_of(peer).empty();
  }
  const auto row = [&](std::string_view name, std::string_view address, std::string_view state,
                       std::string_view trip, std::string_view location) {
    const std::string end =
        has_locations ? fmt::format("{:10}  {}", trip, location) : std::string{trip};
    report.line("{:{}}  {:{}}  {:7}  {}", name, name_width, address, address_width, state,
                trim(end));
  };
  list.empty() ? report.line("This is a lone cache.")
               : row("NAME", "ICP", "STATE", "ROUND TRIP", "LOCATION");
  bool all_answer = report.json.at("unresolved").empty();
  for (const Json& peer : list) {
    const bool is_silent = peer.at("state") != "self" && peer.at("answered") != true;
    std::string trip = "-";
    if (peer.at("rtt_ms").is_number())
      trip = fmt::format("{:.3f} ms", peer["rtt_ms"].get<double>());
    if (is_silent) trip = "no answer";
    if (peer.at("dropped").is_string()) trip = "dropped: " + text(peer, "dropped");
    row(text(peer, "name"), text(peer, "icp"), text(peer, "state"), trip, location_of(peer));
    all_answer = all_answer && !is_silent;
  }
  for (const Json& name : report.json["unresolved"]) {
    report.line("DNS gives no address for {}.", name.get<std::string>());
  }
  if (!all_answer) report.line("`icpctl doctor` looks for the cause.");
  return report.end(all_answer ? Verdict::yes : Verdict::no);
}

Result<Verdict> stats(const Options& options) {
  const auto answer = ask_admin(options, "/api/stats");
  if (!answer) return answer.error();
  Report report{options};
  std::string last_help;
  for (const Json& sample : answer->at("stats")) {
    const std::string series = text(sample, "series");
    if (std::exchange(last_help, text(sample, "help")) != text(sample, "help")) {
      report.line("{}", last_help);
    }
    report.line("{:>16}  {}", number(sample, "value"), series);
    report.json[series] = sample["value"];
  }
  return report.end(Verdict::yes);
}

}  // namespace dbdcm::icpctl
