#pragma once

#include "daemon/proxy/exchange.hpp"

namespace dbdcm::proxy {

enum class Way : std::uint8_t {
  cache,
  relay,
  tunnel,
  purge,
  pac,
  digest,
  last_hop,  // Max-Forwards has run out.
};

/// Checks a request and who sent it, works out its key, and says which way it goes.
Result<Way, upstream::Failure> admit(Exchange& exchange);

/// The refusal for a request that may not be sent on, because it has been here before.
std::optional<upstream::Failure> refuse_loop(const Exchange& exchange);

}  // namespace dbdcm::proxy
