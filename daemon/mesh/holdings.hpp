#pragma once

#include "daemon/mesh/downloads.hpp"
#include "daemon/store/recent_keys.hpp"
#include "daemon/store/store.hpp"
#include "protocol/mesh/holdings.hpp"

namespace dbdcm::mesh {

/// Answers the mesh's questions about this node's store, from memory alone. The driver's lock
/// guards it, apart from was_offered_lately().
class StoreHoldings final : public Holdings {
 public:
  /// With `collects_purged`, it keeps the keys that take_purged() returns.
  StoreHoldings(store::Store& store, const Downloads& downloads, Metrics& metrics,
                bool collects_purged)
      : store_{store},
        downloads_{downloads},
        metrics_{metrics},
        collects_purged_{collects_purged} {}

  Holding holding(std::string_view url, VariantHash variant) override;
  std::vector<KeyHash> held_keys() override;
  std::vector<KeyHash> partly_held_keys() override;
  bool has_pieces(std::string_view url) override;
  icp::Parts parts(std::string_view url) override;
  bool has_fresh(KeyHash key) override;
  FreeSpace free_space(std::uint64_t size) override;
  void purge(const icp::Purge& purge) override;
  std::vector<KeyHash> take_purged() override { return std::exchange(purged_, {}); }
  void distrust_all() override;

  /// Whether a peer may have been told HIT for this key in the last few seconds.
  bool was_offered_lately(KeyHash key) { return offered_.contains(key); }

 private:
  Holding holding_in(const store::Entry* entry, KeyHash key, VariantHash variant);

  store::Store& store_;
  const Downloads& downloads_;
  Metrics& metrics_;
  bool collects_purged_;
  std::vector<KeyHash> purged_;
  store::RecentKeys offered_{5s};
};

}  // namespace dbdcm::mesh
