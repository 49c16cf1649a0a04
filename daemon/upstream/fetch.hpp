#pragma once

#include "daemon/store/fill.hpp"
#include "daemon/worker.hpp"

namespace dbdcm::upstream {

/// Runs a fill that the store has opened, as a task of its own on the worker's loop: it outlives
/// the client that caused it.
void start_fetch(Worker& worker, store::FillPtr fill);

}  // namespace dbdcm::upstream
