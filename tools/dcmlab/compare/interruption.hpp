#pragma once

namespace dbdcm::lab {

/// From now on SIGINT, SIGTERM and SIGHUP are only noted, so that work can stop in good order. The
/// same signal again ends the program.
void catch_interruptions();

/// The signal that has come, or 0.
int interruption();

}  // namespace dbdcm::lab
