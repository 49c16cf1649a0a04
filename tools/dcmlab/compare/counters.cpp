#include "tools/dcmlab/compare/counters.hpp"

#include <fmt/format.h>

#include "base/text.hpp"
#include "base/units.hpp"
#include "tools/http_client.hpp"

namespace dbdcm::lab {
namespace {

/// Sums the numbers at the end of the lines that begin with `start`.
std::optional<double> sum_of(std::string_view page, std::string_view start) {
  std::optional<double> sum;
  for (const std::string_view line : split_list(page, '\n')) {
    if (!line.starts_with(start)) continue;
    if (const auto value = parse_decimal(line.substr(line.rfind(' ') + 1))) {
      sum = sum.value_or(0) + static_cast<double>(*value);
    }
  }
  return sum;
}

std::optional<Error> add_traffic(const Endpoint& admin, Traffic& total) {
  auto page = fetch_page(admin, "/metrics");
  if (page && page->empty()) page = fetch_page(admin, "/squid-internal-mgr/counters");
  if (!page) return page.error();
  const auto value = [&page](std::string_view start) { return sum_of(*page, start).value_or(0); };
  if (const auto sent = sum_of(*page, "dbdcm_datagrams_sent_total{")) {
    total.datagrams += *sent;
    total.bytes += value("dbdcm_datagram_sent_bytes_total ");
    total.for_lookups += value(R"(dbdcm_datagrams_sent_total{kind="lookup"})");
    total.for_updates += value(R"(dbdcm_datagrams_sent_total{kind="update"})");
    if (total.timeouts) *total.timeouts += value("dbdcm_lookup_timeouts_total ");
  } else if (const auto packets = sum_of(*page, "icp.pkts_sent ")) {
    total.datagrams += *packets;
    total.bytes += value("icp.kbytes_sent ") * kibibyte;
    total.for_lookups += *packets;
    // Squid's icp.query_timeouts is of no use, since it also rises with every sibling hit.
    total.timeouts.reset();
  } else {
    return Error{admin.text() + " has neither dbdcm's /metrics nor Squid's cache manager"};
  }
  return std::nullopt;
}

}  // namespace

Result<std::string> fetch_page(const Endpoint& server, std::string_view path) {
  std::string page;
  const auto response =
      tools::send_request({.server = server, .target = std::string{path}, .timeout = 5s},
                          tools::append_to(page, 4 * mebibyte));
  if (!response) return Error{response.error().message};
  return response->head.status == 200 ? page : "";
}

Result<Traffic> read_traffic(std::span<const Endpoint> admins) {
  Traffic total;
  for (const Endpoint& admin : admins) {
    if (const auto error = add_traffic(admin, total)) {
      return Error{"cannot read the counters: " + error->message};
    }
  }
  return total;
}

std::optional<std::size_t> dbdcmd_peers_up(const Endpoint& admin) {
  const auto page = fetch_page(admin, "/metrics");
  if (!page || page->empty()) return std::nullopt;
  return static_cast<std::size_t>(sum_of(*page, R"(dbdcm_peers{state="dbdcm"})").value_or(0));
}

std::optional<std::size_t> squid_peers_up(const Endpoint& admin) {
  const auto page = fetch_page(admin, "/squid-internal-mgr/server_list");
  if (!page || page->empty()) return std::nullopt;
  return std::ranges::count_if(split_list(*page, '\n'), [](std::string_view line) {
    return line.starts_with("Status") && line.ends_with(": Up");
  });
}

}  // namespace dbdcm::lab
