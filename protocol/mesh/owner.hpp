#pragma once

#include <random>
#include <unordered_set>

#include "directory/fillers.hpp"
#include "directory/table.hpp"
#include "protocol/mesh/peers.hpp"
#include "protocol/mesh/settings.hpp"

namespace dbdcm::mesh {

/// The owner's side of the directory protocol. It answers for any key, even one that it does not
/// believe it owns. If nodes briefly disagree about owners, the only cost is some missed hits.
class Owner {
 public:
  Owner(const Settings& settings, const Peers& peers, std::uint32_t seed);

  /// Lists the holders, and names the filler, which is the asker if there was none.
  icp::DirData on_get(PeerId asker, const icp::DirGet& get, Instant now);
  /// Gives a tool the same answer, and changes nothing.
  icp::DirData inspect(const icp::DirGet& get, Instant now) const;
  void on_add(PeerId holder, const icp::Update& update, Instant now);
  void on_del(PeerId holder, KeyHash key);
  /// Drops the entries of a peer that has restarted or left the list. A peer that is merely down
  /// keeps its entries, since it may come back without knowing that it should announce them again.
  void forget(PeerId peer);

  /// Drops all that is known of the key. Returns HIT if a node may hold or be fetching it, MISS if
  /// none does, and MISS_NOFETCH if the directory cannot tell.
  icp::Answer on_invalidate(KeyHash key, Instant now);
  /// A node has come or gone, so announcements of keys that have moved here may be on their way.
  void expect_announcements(Instant now) { complete_from_ = now + 2s; }

  std::size_t entries() const { return table_.size(); }
  std::size_t bytes() const { return table_.bytes() + fillers_.bytes(); }

 private:
  static constexpr std::size_t most_partly_held = 16'384;

  void note_parts(KeyHash key);
  std::optional<FillerMark> find_filler(KeyHash key, const icp::DirGet& get,
                                        std::optional<PeerId> asker, Instant now) const;
  void put_nearest_first(std::vector<Holder>& holders, PeerId asker) const;
  bool is_live(PeerId peer) const { return peers_[peer].boot.has_value(); }
  icp::DirData describe(KeyHash key, std::vector<Holder> holders,
                        std::optional<PeerId> filler) const;

  const Settings& settings_;
  const Peers& peers_;
  DirectoryTable table_;
  FillerTable fillers_;
  /// Keys of which some node may hold parts.
  std::unordered_set<KeyHash> partly_held_;
  bool has_forgotten_parts_ = false;
  std::minstd_rand random_;
  Instant complete_from_;
};

}  // namespace dbdcm::mesh
