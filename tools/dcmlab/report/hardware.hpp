#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "base/time.hpp"
#include "tools/dcmlab/report/report.hpp"

namespace dbdcm::lab {

/// This machine, its load and the date. Call it before the work, which adds to the load.
std::vector<Fact> describe_hardware();

std::optional<std::uint64_t> available_memory();

/// The time of all cores since the machine started.
struct MachineTime {
  Duration all{};
  /// Time spent on processes, plus time stolen by a hypervisor.
  Duration busy{};
};
MachineTime machine_time();

}  // namespace dbdcm::lab
