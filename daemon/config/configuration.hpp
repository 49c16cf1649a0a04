#pragma once

#include "daemon/config/reloadable.hpp"
#include "daemon/config/startup.hpp"

namespace dbdcm {

/// All that a file says. settings.cpp names and explains each key; the defaults are in the two
/// halves, or where they depend on others, in complete.cpp.
struct Configuration : StartupConfig, ReloadableConfig {};

}  // namespace dbdcm
