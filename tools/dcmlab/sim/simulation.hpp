#pragma once

#include <deque>

#include "tools/dcmlab/sim/system.hpp"
#include "tools/dcmlab/sim/tally.hpp"
#include "tools/dcmlab/workload/trace.hpp"

namespace dbdcm::lab {

Tally simulate(const System& system, const Trace& trace, Progress& progress);

/// One infinite cache that all clients share, as near to each as its own node. Nothing has more
/// hits.
Tally simulate_ideal(const System& system, const Trace& trace);

// For the two kinds of run.
class Catalog;
class SimStore;
std::deque<SimStore> make_stores(const System& system, Catalog& catalog);
Tally simulate_mesh(const System& system, const Trace& trace, Progress& progress);

}  // namespace dbdcm::lab
