#pragma once

#include "support/node.hpp"

namespace dbdcm::scenario {

/// Debian's Squid on a loopback address of its own.
class Squid {
 public:
  enum class Access : std::uint8_t { open_in_the_end, as_in_lines };

  /// `lines` go into its squid.conf. Start its peers first: it writes off one that is not there.
  void start(const std::vector<std::string>& lines = {}, Access access = Access::open_in_the_end);
  void stop();
  fs::path configuration() const { return folder_ / "squid.conf"; }

  Response get(std::string_view url) const { return Client{http}.get(url); }
  std::string access_log() const { return read_file(folder_ / "access.log"); }
  std::string cache_log() const { return read_file(folder_ / "cache.log"); }
  std::string as_peer() const;

  const Address host = new_host();
  const Endpoint http{host, http_port};
  const Endpoint icp{host, icp_port};

 private:
  fs::path folder_ = scratch() / host.text();
  std::unique_ptr<Process> process_;
};

}  // namespace dbdcm::scenario
