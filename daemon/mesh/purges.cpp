#include "daemon/mesh/purges.hpp"

#include "daemon/store/disk/disk.hpp"

namespace dbdcm::mesh {

io::Task<PurgeReport> Purges::purge(io::Loop& loop, icp::Purge purge) {
  PurgeReport report;
  if (mesh_) {
    report = co_await mesh_->purge(loop, purge);
  } else {
    store_.purge(purge);
    report.purged.push_back(node_name_);
  }
  if (store_.disk()) co_await store_.disk()->flush(loop);
  // After a restart, only another node's log could bring back a purge that the disk has not had.
  if (store_.disk() && store_.disk()->is_hung() && report.purged.size() == 1)
    report.unreached.push_back("the disk of " + node_name_ + ", which does not answer");
  if (PurgeTarget* successor = successor_) report = co_await successor->purge(loop, purge);
  co_return report;
}

void Purges::invalidate(const std::string& url, bool uses_mesh) {
  if (PurgeTarget* successor = successor_) return successor->invalidate(url);
  if (mesh_) return mesh_->invalidate(url, uses_mesh);
  store_.purge({.url = url});
}

}  // namespace dbdcm::mesh
