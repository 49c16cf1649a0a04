#pragma once

#include "daemon/worker.hpp"

// Which parents answer. A frozen proxy still takes connections and looks like a slow origin, so it
// is told apart by a request that it must answer itself.
namespace dbdcm::upstream {

Destination parent_destination(const Config& config, std::size_t place);

/// A parent that is down is probed meanwhile, and used again once it answers.
bool is_parent_usable(Worker& worker, std::size_t place);

/// To be asked while a hop is silent. It is false for a parent that has also failed its probe.
bool is_worth_waiting_for(Worker& worker, const Hop& hop);

void mark_parent_down(Worker& worker, std::size_t place, const Failure& failure);

}  // namespace dbdcm::upstream
