#pragma once

#include "daemon/upstream/fetch.hpp"

namespace dbdcm::upstream {

/// Starts the fetch for a peer's offer that the node has accepted. Returns false if the offer is of
/// no use after all.
bool fetch_push(mesh::AcceptedPush push, const ReloadableConfigPtr& config,
                const http::Signature& signature, store::Store& store, Fetcher& fetcher);

}  // namespace dbdcm::upstream
