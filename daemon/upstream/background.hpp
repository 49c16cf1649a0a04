#pragma once

#include "daemon/worker.hpp"

// The fetches from siblings that no client has asked for.
namespace dbdcm::upstream {

inline constexpr std::string_view digest_path = "/squid-internal-periodic/store_digest";
inline constexpr std::string_view digest_type = "application/cache-digest";

/// Keeps the link's copy of each peer's digest current.
io::Task<> fetch_digests(Worker& worker, link::Link& link);

/// Opens a fill for each offer that the node accepts.
io::Task<> fetch_shipments(Worker& worker, link::Link& link);

}  // namespace dbdcm::upstream
