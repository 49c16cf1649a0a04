#pragma once

#include <atomic>
#include <memory>

#include "base/expiring_map.hpp"
#include "daemon/io/thread_pool.hpp"
#include "protocol/registry/catalog.hpp"

namespace dbdcm::proxy {

/// What the registry phases of all threads remember. All of it can be found out again.
struct RegistryState {
  /// Past this, a request that needs the worker is refused, or goes without it.
  static constexpr std::size_t most_jobs = 256;

  /// By the seal of a credential and its upstream.
  ExpiringMap<std::string> fingerprints{4096};
  /// The proofs that siblings have confirmed.
  ExpiringMap<bool> proofs{4096};
  /// Repositories that have refused an anonymous caller, who is therefore tried last.
  ExpiringMap<bool> private_folders{4096};
  /// By client and suite: the name of the release file that apt was last given.
  ExpiringMap<std::string> releases_served{8192};
  /// By those names.
  ExpiringMap<std::shared_ptr<const std::string>> releases{64};

  struct ServedCatalog : registry::Catalog {
    std::string key;
  };
  /// By the seal of an origin and a credential: its catalogs, with the one served last at the
  /// front.
  ExpiringMap<std::vector<ServedCatalog>> catalogs{256};
  /// Their tables that were made lately. One that has been evicted so soon is not made again at
  /// once.
  ExpiringMap<bool> recent_tables{256};
  /// One catalog is read at a time, since that takes memory.
  std::atomic<bool> is_reading_catalog = false;

  /// It hashes passwords, and searches indexes. Finish it before the loops are destroyed.
  io::ThreadPool worker{1};
  std::atomic<std::size_t> jobs = 0;
};

}  // namespace dbdcm::proxy
