#pragma once

#include "daemon/upstream/client.hpp"
#include "protocol/cache/request.hpp"

namespace dbdcm::upstream {

/// Sends a request that has a treatment. It adds the credential, gets a token where one is needed,
/// turns a probe into a HEAD, and makes the response ready for the store.
io::Task<Result<ExchangePtr, Failure>> send_to_registry(Client& client,
                                                        const ReloadableConfig& config,
                                                        const cache::RoutedRequest& routed,
                                                        Request& request);

}  // namespace dbdcm::upstream
