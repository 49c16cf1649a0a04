#include "tools/dcmlab/fleet/node_files.hpp"

#include <fmt/format.h>

#include "base/text.hpp"
#include "tools/dcmlab/compare/configuration.hpp"

namespace dbdcm::lab::fleet {

std::string dbdcmd_file(const Options& options, std::string_view mode,
                        std::span<const Address> nodes, std::size_t place, const std::string& disk,
                        const std::string& access_log) {
  DaemonKeys keys{
      {"http.listen", fmt::format(R"("0.0.0.0:{}")", node_http_port)},
      {"admin.listen", fmt::format(R"("127.0.0.1:{}")", node_admin_port)},
      {"dns.servers", R"(["127.0.0.1"])"},
      {"cache.disk_path", quote(disk)},
  };
  if (!access_log.empty()) keys["log.access"] = quote(access_log);
  const NodeOptions usual;
  if (options.node.cache_size != usual.cache_size) {
    keys["cache.memory"] = quote(format_size(options.node.cache_size));
  }
  if (options.node.timeout != usual.timeout) {
    keys["mesh.timeout"] = quote(format_duration(options.node.timeout));
  }
  return dbdcmd_configuration(std::move(keys), mode, nodes, place, options.node.settings);
}

std::string squid_file(const Options& options, std::string_view mode,
                       std::span<const Address> caches, std::size_t place) {
  NodeOptions node = options.node;
  // An object may fill half of the cache.
  node.cache_size = std::max(node.cache_size, 2 * (options.file_size + mebibyte));
  const bool has_siblings = mode == modes::real_squid;
  std::string text = has_siblings ? squid_configuration(caches, place, node)
                                  : squid_configuration(caches.subspan(place, 1), 0, node);
  text += fmt::format(R"(
http_port 127.0.0.1:{}
visible_hostname n{}

# Squid stores no parts, so a range fetches the whole file, and a fetch outlives its client.
range_offset_limit none
quick_abort_min -1 KB
# A slow client does not hold back a fetch that others share.
read_ahead_gap {} KB
)",
                      node_http_port, place + 1, options.file_size / kibibyte);
  if (has_siblings) return text;
  if (place + 1 == caches.size()) return text + "collapsed_forwarding_access allow !manager\n";
  return text + fmt::format(
                    "cache_peer {} parent {} 0 no-query default no-digest no-netdb-exchange\n"
                    "never_direct allow all\n",
                    caches.back().text(), node_http_port);
}

}  // namespace dbdcm::lab::fleet
