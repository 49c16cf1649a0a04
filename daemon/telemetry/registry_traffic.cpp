#include "daemon/telemetry/registry_traffic.hpp"

namespace dbdcm {

void RegistryTraffic::add(std::string_view name, std::uint64_t bytes, bool is_saved) {
  const std::scoped_lock lock{mutex_};
  auto found = table_.find(name);
  if (found == table_.end()) {
    if (table_.size() >= most_names) return;
    found = table_.emplace(name, Figures{}).first;
  }
  Figures& figures = found->second;
  ++figures.requests;
  figures.sent_bytes += bytes;
  if (is_saved) figures.saved_bytes += bytes;
}

RegistryTraffic::Table RegistryTraffic::table() const {
  const std::scoped_lock lock{mutex_};
  return table_;
}

}  // namespace dbdcm
