#pragma once

#include "daemon/worker.hpp"

namespace dbdcm::proxy {

/// Answers a client's requests in order until the connection ends. With `too_many`, the only
/// answer is 503.
io::Task<> serve_connection(Worker& worker, net::Descriptor socket, Address address,
                            std::optional<Endpoint> reverse_listen, bool too_many);

}  // namespace dbdcm::proxy
