#pragma once

#include "daemon/config/config.hpp"
#include "daemon/config/policy.hpp"

namespace dbdcm {

/// All that a file says. settings.cpp names and explains each key; the defaults are in the two
/// halves, or where they depend on others, in complete.cpp.
struct Configuration : Config, Policy {};

}  // namespace dbdcm
