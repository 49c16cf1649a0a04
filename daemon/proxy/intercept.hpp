#pragma once

#include "daemon/proxy/pass.hpp"

namespace dbdcm::proxy {

/// Answers a CONNECT that has been authorized. One that is intercepted is answered without the
/// origin, which may be down. Any other becomes a tunnel.
io::Task<> serve_connect(RequestContext& context, Pass& pass);

}  // namespace dbdcm::proxy
