#pragma once

#include "daemon/mesh/driver.hpp"

namespace dbdcm::mesh {

/// The process that has taken over after an upgrade, and so has the objects now.
class PurgeTarget {
 public:
  virtual io::Task<PurgeReport> purge(io::Loop& loop, icp::Purge purge) = 0;
  virtual void invalidate(const std::string& url) = 0;

 protected:
  ~PurgeTarget() = default;
};

/// Removes objects from this node, and from its mesh if it has one. Any thread may use it.
class Purges {
 public:
  /// `mesh` is null for a lone cache.
  Purges(std::string node_name, store::Store& store, MeshDriver* mesh)
      : node_name_{std::move(node_name)}, store_{store}, mesh_{mesh} {}

  /// An operator's purge. It has reached this node's disk when the report comes.
  io::Task<PurgeReport> purge(io::Loop& loop, icp::Purge purge);
  /// For a URL that an unsafe method has changed. It does not wait for the other nodes.
  /// Unless the URL is known to use the mesh, every node is asked, and not only its owner.
  void invalidate(const std::string& url, bool uses_mesh = false);
  /// From now on both go there, and so do the purges that are under way.
  void forward_to(PurgeTarget& successor) { successor_ = &successor; }

 private:
  std::string node_name_;
  store::Store& store_;
  MeshDriver* mesh_;
  std::atomic<PurgeTarget*> successor_ = nullptr;
};

}  // namespace dbdcm::mesh
