#pragma once

#include "daemon/upstream/client.hpp"
#include "protocol/cache/request.hpp"

namespace dbdcm::upstream {

/// Sends a request without a body to a parent or the origin, and follows the redirects that the
/// rules say to follow. It changes the request's head as it goes.
io::Task<Result<ExchangePtr, Failure>> send_and_follow(Client& client,
                                                       const ReloadableConfig& config,
                                                       const cache::RoutedRequest& routed,
                                                       Request& request);

}  // namespace dbdcm::upstream
