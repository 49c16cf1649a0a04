#pragma once

#include <random>

#include "directory/fillers.hpp"
#include "directory/table.hpp"
#include "protocol/mesh/peers.hpp"
#include "protocol/mesh/settings.hpp"

namespace dbdcm::mesh {

/// The owner's side of the directory protocol. It serves any key that it is asked about: nodes
/// that disagree for a while about who owns what lose only hits.
class Owner {
 public:
  Owner(const Settings& settings, const Peers& peers, std::uint32_t seed);

  /// Lists the holders, and names the filler, which is the asker if there was none.
  icp::DirData on_get(PeerId asker, const icp::DirGet& get, Instant now);
  /// The same answer for a tool, with nothing changed.
  icp::DirData inspect(const icp::DirGet& get, Instant now) const;
  void on_add(PeerId holder, const icp::Update& update, Instant now);
  void on_del(PeerId holder, KeyHash key);
  /// The peer has restarted or left the list. One that is only down is passed over but kept, since
  /// it may come back without knowing that it was missed.
  void forget(PeerId peer);

  std::size_t entries() const { return table_.size(); }
  std::size_t bytes() const { return table_.bytes() + fillers_.bytes(); }

 private:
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
  std::minstd_rand random_;
};

}  // namespace dbdcm::mesh
