#pragma once

#include <string>
#include <vector>

#include "base/result.hpp"

namespace dbdcm::icpctl {

enum class Complaints : std::uint8_t { shown, hidden };

/// Runs a program without a shell, and returns its standard output if it succeeds. One that takes
/// over 30 seconds or writes over 4 MB is killed.
Result<std::string> output_of(std::vector<std::string> command, Complaints complaints);

}  // namespace dbdcm::icpctl
