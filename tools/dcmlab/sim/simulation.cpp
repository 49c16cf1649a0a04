#include "tools/dcmlab/sim/simulation.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "tools/dcmlab/sim/upstream.hpp"

namespace dbdcm::lab {
namespace {

/// Without a mesh nothing depends on time, so each request is done before the next begins.
Tally simulate_alone(const System& system, const Trace& trace, Progress& progress) {
  Catalog catalog{trace.sizes};
  std::deque<SimStore> stores = make_stores(system, catalog);
  Upstream upstream{system, catalog};
  const auto serve = [&](std::uint32_t node, const Access& access) -> Upstream::Answer {
    if (system.caches_everything ? access.kind == Access::Kind::error : !access.is_cacheable()) {
      return upstream.pass(access);
    }
    const ObjectId object = access.object;
    if (access.kind == Access::Kind::changed && !system.caches_everything) catalog.change(object);
    if (stores[node].use(object))
      return {.served = Served::local, .time = system.geography.client.read};
    const Upstream::Answer answer = upstream.fetch(node, object);
    stores[node].put(object, catalog.version_of(object), false, nullptr);
    return answer;
  };
  Tally tally;
  for (Cursor cursor{trace}; cursor; ++cursor) {
    cursor.show(progress);
    catalog.expect(cursor.coming().object);
    const auto [served, time] = serve(cursor.node(system.nodes), *cursor);
    if (cursor.position() < system.unmeasured) continue;
    tally.add(served, time + system.geography.client.exchange(), cursor->bytes);
  }
  return tally;
}

}  // namespace

Duration Geography::farthest() const {
  return std::ranges::max(levels, {}, &Hop::round_trip).round_trip;
}

std::string Geography::location_of(std::uint32_t node) const {
  std::string location;
  for (std::size_t level = spans.size(); level-- > 0;) {
    location += fmt::format("{}{}", cluster_of(node, level), level > 0 ? "/" : "");
  }
  return location;
}

std::deque<SimStore> make_stores(const System& system, Catalog& catalog) {
  std::deque<SimStore> stores;
  while (stores.size() < system.nodes)
    stores.emplace_back(catalog, system.capacity, system.replacement);
  return stores;
}

Tally simulate(const System& system, const Trace& trace, Progress& progress) {
  return system.mesh ? simulate_mesh(system, trace, progress)
                     : simulate_alone(system, trace, progress);
}

Tally simulate_ideal(const System& system, const Trace& trace) {
  constexpr std::array by_kind{Served::error, Served::uncacheable, Served::compulsory,
                               Served::communication, Served::local};
  const Geography& geography = system.geography;
  Tally tally;
  for (Cursor cursor{trace}; cursor; ++cursor) {
    if (cursor.position() < system.unmeasured) continue;
    const Served served = by_kind.at(static_cast<std::size_t>(cursor->kind));
    const Duration time = served == Served::local ? geography.client.read : geography.origin;
    tally.add(served, time + geography.client.exchange(), cursor->bytes);
  }
  return tally;
}

}  // namespace dbdcm::lab
