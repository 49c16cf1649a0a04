#include <algorithm>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "tools/dcmlab/compare/configuration.hpp"
#include "tools/dcmlab/compare/programs.hpp"
#include "tools/dcmlab/compare/results.hpp"

namespace dbdcm::lab {
namespace {

Passage describe_load(const CompareOptions& options) {
  std::string text =
      options.proxies.empty()
          ? "Each run starts new nodes with empty caches on loopback, and waits until all have "
            "met. They share this machine's cores with the clients and the origin, so latency "
            "includes the wait for a core. "
          : fmt::format("The proxies were already running, at {}. ",
                        fmt::join(options.proxies, ", "));
  text +=
      "Every run sends the same requests in the same order, under URLs that no cache has seen, "
      "over kept connections. Every byte of every body is checked. ";
  text += options.rate > 0
              ? "Requests are due at a fixed rate, and latency runs from when one was due to its "
                "last byte, so waiting for a free client counts."
              : "A client sends its next request as soon as it has an answer, and latency runs "
                "from the request to the last byte.";
  if (options.rounds > 1) {
    text +=
        " The modes take turns. A row is the round with the median mean latency, and its "
        "spread is the range of the rounds' means over that one.";
  }
  return {.heading = "Load", .text = std::move(text)};
}

void add_configurations(std::vector<Passage>& method, const CompareOptions& options) {
  // The sample configuration has two nodes, since more would only repeat the same lines.
  const std::array hosts{*Address::parse("127.100.100.1"), *Address::parse("127.100.100.2")};
  if (const auto ours = std::ranges::find_if(options.modes, runs_dbdcmd);
      ours != options.modes.end()) {
    method.push_back(
        {.heading = "Our nodes: " + version_of(options.node.dbdcmd, "--version"),
         .text = "Each is a process with one network thread, a memory cache and no log. The modes "
                 "differ only in mesh.mode. Berkeley mode sends its query as one unicast to each "
                 "node, and the clients follow its redirects. The listing is that of the first "
                 "node of two.",
         .listing = dbdcmd_configuration(*ours, hosts, 0, options.node)});
  }
  if (std::ranges::find(options.modes, modes::real_squid) != options.modes.end()) {
    method.push_back(
        {.heading = "real-squid: " + version_of(options.node.squid, "-v"),
         .text = "Each is one process with a memory cache of the same size, collapsed forwarding "
                 "for its clients, no log and no helper. "
                 "All others are its ICP siblings, with the same timeout as ours. Cache digests "
                 "are off, since they are exchanged too rarely to help a short run. The listing "
                 "is that of the first node of two.",
         .listing = squid_configuration(hosts, 0, options.node)});
  }
}

}  // namespace

std::vector<Passage> describe_method(const CompareOptions& options) {
  std::vector<Passage> method{
      describe_load(options),
      {.heading = "Hits and misses",
       .text = "A request is a miss if the origin saw that very request. Otherwise it is a local "
               "hit if the node that was asked says so in Cache-Status or X-Cache, and else a "
               "sibling hit, as is a redirect. The origin counts its own fetches."},
      {.heading = "Datagrams",
       .text = "These are the UDP datagrams that all nodes sent, and their payload, by the nodes' "
               "own counters before and after the run: /metrics for ours, the cache manager for "
               "Squid. The figures per request take in every kind, probes too. A lookup is a "
               "request that was no local hit; its figure has the queries and their answers, and "
               "directory updates stand beside it."},
      {.heading = "CPU and balance",
       .text =
           "CPU time is user and system time, from the kernel's clock for each process. That of "
           "dcmlab is for the clients and the origin, and other work is the share of the machine "
           "that went to neither. Balance is the busiest node over the "
           "mean, so 1 is even."},
  };
  if (options.trials > 0) {
    method.push_back({.heading = "The four latencies",
                      .text = fmt::format(
                          "After the load, one client fetches {} new objects of the median size: "
                          "from the origin (direct), through a node that lacks them (proxy), "
                          "from that node again (caching), and through the next node "
                          "(redirection). Each figure is the median.",
                          options.trials)});
  }
  add_configurations(method, options);
  return method;
}

}  // namespace dbdcm::lab
