#include "support/squid.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unistd.h>

namespace dbdcm::scenario {

void Squid::start(const std::vector<std::string>& lines, Access access) {
  // Without the two minimum_direct lines, Squid soon rates the origin as near and stops asking.
  write_file(folder_ / "squid.conf",
             fmt::format(R"(visible_hostname squid.test
http_port {0}:{1}
icp_port {2}
udp_incoming_address {0}
tcp_outgoing_address {0}
dns_nameservers {0}
icp_access allow all
minimum_direct_rtt 0
minimum_direct_hops 0
icp_query_timeout 2000
pinger_enable off
netdb_filename none
pid_filename none
digest_generation off
cache_mem 16 MB
max_filedescriptors 1024
shutdown_lifetime 0 seconds
cache_log {3}/cache.log
access_log stdio:{3}/access.log
{4}
{5}
)",
                         host.text(), http_port, icp_port, folder_.string(), fmt::join(lines, "\n"),
                         access == Access::as_in_lines ? "" : "http_access allow all"));
  fs::permissions(folder_, fs::perms::all);
  process_ = std::make_unique<Process>(
      std::vector<std::string>{"/usr/sbin/squid", "-N", "-n",
                               fmt::format("dbdcm{}x{}", ::getpid(), host.bytes().back()), "-f",
                               folder_ / "squid.conf"},
      folder_ / "stderr");
  const auto ready = [this] {
    const std::string log = cache_log();
    // It says that it accepts HTTP a moment before it does.
    return log.find("Accepting ICP") != std::string::npos &&
           log.find("Accepting HTTP") != std::string::npos && Client{http}.fd() >= 0;
  };
  if (!eventually(ready)) {
    throw std::runtime_error{"Squid did not start: " + read_file(folder_ / "stderr") + cache_log()};
  }
}

void Squid::stop() {
  process_->signal(SIGINT);
  process_->wait();
}

std::string Squid::as_peer() const {
  return fmt::format(R"({{ name = "squid", host = "{}", http_port = {}, icp_port = {} }})",
                     host.text(), http_port, icp_port);
}

}  // namespace dbdcm::scenario
