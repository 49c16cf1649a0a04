#pragma once

namespace dbdcm::lab {

/// After this call SIGINT, SIGTERM and SIGHUP only set a flag, so that work can stop cleanly. A
/// second signal of the same kind ends the program.
void catch_interruptions();

/// The signal that has come, or 0.
int interruption();

}  // namespace dbdcm::lab
