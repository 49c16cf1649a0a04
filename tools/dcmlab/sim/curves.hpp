#pragma once

#include "tools/dcmlab/report/report.hpp"
#include "tools/dcmlab/sim/simulation.hpp"

// What one shared cache achieves. "Ideal" and "cacheable" are those of Wolman et al.: the first
// caches all but errors and sees no change, and the second does as the log says.
namespace dbdcm::lab {

/// One cache of this size, with the system's replacement, for all clients.
System shared_cache(System system, std::uint64_t capacity);

/// Rising powers of two, each `factor` times the last, up to one that holds all that can be cached.
std::vector<std::uint64_t> size_ladder(const Trace& trace, bool counts_objects, unsigned factor);

Fact capacity_fact(const Capacity& capacity);

/// These add a table and a chart. Each takes one stage of the progress.
void add_size_curve(Report& report, const System& system, const Trace& trace, Progress& progress);
void add_population_curve(Report& report, const System& system, const Trace& trace,
                          Progress& progress);

}  // namespace dbdcm::lab
