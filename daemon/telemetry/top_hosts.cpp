#include "daemon/telemetry/top_hosts.hpp"

#include <algorithm>

namespace dbdcm {

void TopHosts::add(std::string_view name, std::uint64_t bytes) {
  const std::scoped_lock lock{mutex_};
  const auto known =
      std::ranges::find_if(slots_, [name](const Slot& slot) { return slot.host.name == name; });
  if (known != slots_.end()) {
    known->host.bytes += bytes;
    return;
  }
  Slot& slot = slots_.size() < capacity ? slots_.emplace_back()
                                        : *std::ranges::min_element(slots_, {}, &Slot::weight);
  slot = {.host = {.name = std::string{name}, .bytes = bytes}, .inherited = slot.weight()};
}

std::vector<TopHosts::Host> TopHosts::top(std::size_t count) const {
  std::vector<Host> hosts;
  {
    const std::scoped_lock lock{mutex_};
    for (const Slot& slot : slots_) hosts.push_back(slot.host);
  }
  std::ranges::stable_sort(hosts, std::greater{}, &Host::bytes);
  hosts.resize(std::min(count, hosts.size()));
  return hosts;
}

}  // namespace dbdcm
