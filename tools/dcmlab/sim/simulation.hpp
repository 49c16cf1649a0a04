#pragma once

#include <deque>

#include "tools/dcmlab/sim/system.hpp"
#include "tools/dcmlab/sim/tally.hpp"
#include "tools/dcmlab/workload/trace.hpp"

namespace dbdcm::lab {

Tally simulate(const System& system, const Trace& trace, Progress& progress);

/// Simulates one infinite cache that all clients share, and that is as near to each as its own
/// node. No system can have more hits.
Tally simulate_ideal(const System& system, const Trace& trace);

// The rest is shared by the runs with and without a mesh.
class Catalog;
class SimStore;
std::deque<SimStore> make_stores(const System& system, Catalog& catalog);
Tally simulate_mesh(const System& system, const Trace& trace, Progress& progress);

}  // namespace dbdcm::lab
