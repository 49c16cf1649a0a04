#pragma once

#include "daemon/worker.hpp"

// Which parents answer. A frozen proxy still takes connections and looks like a slow origin, so it
// is told apart by a request that it must answer itself.
namespace dbdcm::upstream {

using ParentPtr = std::shared_ptr<const ParentConfig>;

Destination parent_destination(const StartupConfig& config, const ParentConfig& parent);

/// A parent that is down is probed meanwhile, and used again once it answers.
bool is_parent_usable(Worker& worker, const ParentPtr& parent);

/// To be asked while a hop is silent. It is false for a parent that has also failed its probe.
bool is_worth_waiting_for(Worker& worker, const Hop& hop);

void mark_parent_down(const ParentConfig& parent, const Failure& failure);

}  // namespace dbdcm::upstream
