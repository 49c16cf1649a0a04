#pragma once

#include <map>

#include "daemon/mesh/driver.hpp"
#include "daemon/upstream/client.hpp"

namespace dbdcm::upstream {

/// Where Squid publishes its cache digest, and so where we do.
inline constexpr std::string_view digest_path = "/squid-internal-periodic/store_digest";
inline constexpr std::string_view digest_type = "application/cache-digest";

/// In digest mode, keeps the node's copy of each peer's cache digest current.
class DigestFetcher {
 public:
  /// `current` is the pointer that a reload replaces on the client's thread.
  DigestFetcher(Client& client, const ReloadableConfigPtr& current, mesh::MeshDriver& mesh,
                Metrics& metrics)
      : client_{client}, current_{current}, mesh_{mesh}, metrics_{metrics} {}

  io::Task<> run(io::Loop& loop, Duration interval);

 private:
  /// What came of the last request to one peer.
  struct Last {
    std::shared_ptr<const Digest> digest;
    /// They ask for the digest only if it has changed.
    http::Fields conditions;
    std::string complaint;
  };

  io::Task<> refresh_all();
  io::Task<> refresh(const icp::NodeRecord& peer);
  io::Task<std::optional<Error>> fetch(const icp::NodeRecord& peer, Last& last);

  Client& client_;
  const ReloadableConfigPtr& current_;
  mesh::MeshDriver& mesh_;
  Metrics& metrics_;
  /// By the peer's name.
  std::map<std::string, Last> last_;
};

}  // namespace dbdcm::upstream
