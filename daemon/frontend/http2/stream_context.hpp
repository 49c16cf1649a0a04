#pragma once

#include "daemon/config/startup.hpp"
#include "daemon/frontend/client_connection.hpp"
#include "daemon/frontend/http2/codec.hpp"

namespace dbdcm::frontend {

/// What the parts of one stream have of their connection.
struct StreamContext {
  ClientConnection& connection;
  const StartupConfig& config;
  Http2Codec& codec;
  Http2Codec::StreamId id;
};

}  // namespace dbdcm::frontend
