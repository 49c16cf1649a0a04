#pragma once

#include "daemon/proxy/context.hpp"

namespace dbdcm::proxy {

/// Sends `head` to the client, and then copies bytes both ways until both sides have finished, or
/// neither has sent anything for `timeout`.
io::Task<> run_tunnel(RequestContext& context, const http::ResponseHead& head,
                      io::ByteStream& server, Duration timeout, io::RateLimit* download_limit);

}  // namespace dbdcm::proxy
