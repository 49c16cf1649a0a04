#pragma once

namespace dbdcm {

namespace proxy {
struct Exchange;
}

/// Counts what a finished exchange spared the uplink, and remembers the verdict on what it fetched.
void count_outcome(const proxy::Exchange& exchange);

}  // namespace dbdcm
