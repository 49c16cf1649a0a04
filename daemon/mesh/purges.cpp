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
  if (PurgeTarget* successor = successor_) report = co_await successor->purge(loop, purge);
  co_return report;
}

void Purges::invalidate(const std::string& url, bool uses_mesh) {
  if (PurgeTarget* successor = successor_) return successor->invalidate(url);
  if (mesh_) return mesh_->invalidate(url, uses_mesh);
  store_.purge({.url = url});
}

}  // namespace dbdcm::mesh
