#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/address.hpp"
#include "base/units.hpp"
#include "daemon/telemetry/access_record.hpp"
#include "directory/replacement/policy.hpp"
#include "protocol/http/url.hpp"
#include "protocol/mesh/settings.hpp"

namespace dbdcm {

enum class Redirect : std::uint8_t { nobody, capable, everybody };
inline constexpr auto redirect_names = names<Redirect>("never", "capable", "always");

/// The settings that hold until the daemon ends.
struct StartupConfig : mesh::Settings {
  std::string name;
  unsigned threads = 1;
  std::optional<Endpoint> http_listen = Endpoint::parse("127.0.0.1:3128");

  unsigned max_pending = 1024;
  unsigned connections_per_object = 4;
  std::optional<std::uint64_t> download_rate;

  std::uint64_t memory = 256 * mebibyte;
  std::optional<std::uint64_t> max_object_size;
  std::optional<std::string> disk_path;
  std::uint64_t disk_size = 10 * gibibyte;
  bool disk_mmap = false;
  std::uint64_t scrub_rate = 4 * mebibyte;
  Replacement replacement = Replacement::s3_fifo;
  bool keep_set_cookie = false;
  Millis stale_grace = 7 * 24h;

  bool has_mesh = false;
  std::optional<Endpoint> mesh_listen;
  Redirect redirect = Redirect::nobody;
  std::optional<std::uint64_t> upload_rate;
  /// Expedited forwarding.
  std::uint8_t dscp = 46;
  std::uint8_t group_ttl = 1;
  std::optional<std::string> group_interface;

  std::optional<std::string> secret_file;
  /// What the secret file holds.
  std::vector<std::string> keys;

  Millis idle_timeout = 2min;
  Millis request_timeout = 30s;
  Millis client_timeout = 5min;
  Millis connect_timeout = 10s;
  Millis origin_timeout = 5min;
  Millis tunnel_timeout = 1h;
  Millis drain_timeout = 3s;
  Millis upgrade_drain_timeout = 6h;

  std::vector<Endpoint> dns_servers;
  std::optional<std::string> access_log;
  LogFormat log_format = LogFormat::squid;
  std::string messages_log = "stderr";

  std::optional<Endpoint> admin_listen = Endpoint::parse("127.0.0.1:3129");
  bool admin_is_default = true;
  std::optional<std::string> admin_token_file;
  /// What the token file holds.
  std::optional<std::string> admin_token;
};

}  // namespace dbdcm
