#pragma once

#include <string_view>

namespace dbdcm {

/// Tells systemd a state such as "READY=1", as sd_notify(3) describes. Without $NOTIFY_SOCKET it
/// does nothing.
void notify_supervisor(std::string_view state);

}  // namespace dbdcm
