#include "tools/dcmlab/fleet/method.hpp"

#include <array>

#include <fmt/format.h>

#include "tools/dcmlab/compare/programs.hpp"
#include "tools/dcmlab/fleet/node_files.hpp"

namespace dbdcm::lab::fleet {

std::vector<Passage> method_of(const Options& options) {
  std::vector<Passage> method{
      {.heading = "Hosts",
       .text = "Every run has new network namespaces on one bridge, and new caches. A token bucket "
               "caps each link both ways. Each client asks the cache of its own host over "
               "loopback, and checks every byte. All hosts share this machine's cores."},
      {.heading = "Scenarios",
       .text = fmt::format(
           "In cold, all ask at once. In warm, node 1 has fetched the file before, and the "
           "origin's figures include that. In slow-first and killed-first, the others ask when "
           "client 1 has its first byte, and its own time is set aside: it has a tenth of the "
           "bandwidth, or its cache is killed when it has a third of the file. In ranges, each "
           "client reads ranges of {}, {} at a time, from a place of its own.",
           format_size(options.range_size), ranges_at_once)},
      {.heading = "Figures",
       .text = "Time is the slowest client's, over that of the round's direct download. Origin is "
               "the body bytes that the origin had sent by then, over the file's size. Each "
               "figure is its median over the rounds, and there is no time if any of them failed."},
  };
  const std::array pair{Address::parse("10.99.0.1").value(), Address::parse("10.99.0.2").value()};
  for (const std::string& mode : options.modes) {
    const bool is_squid = runs_squid(mode);
    method.push_back(
        {.heading = "Mode " + mode,
         .text = fmt::format("{}. The first of two caches would have this configuration.",
                             is_squid ? version_of(options.node.squid, "-v")
                                      : version_of(options.node.dbdcmd, "--version")),
         .listing = is_squid ? squid_file(options, mode, pair, 0)
                             : dbdcmd_file(options, mode, pair, 0, "n1", "")});
  }
  return method;
}

}  // namespace dbdcm::lab::fleet
