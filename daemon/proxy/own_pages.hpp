#pragma once

#include "daemon/proxy/exchange.hpp"

// Requests that the cache answers itself.
namespace dbdcm::proxy {

/// The request field that makes a PURGE take every URL that starts with its own.
inline constexpr std::string_view purge_field = "Dbdcm-Purge";

io::Task<> answer_purge(Exchange& exchange);
io::Task<> answer_with_pac(Exchange& exchange);
io::Task<> answer_with_digest(Exchange& exchange);
/// For an OPTIONS or TRACE whose Max-Forwards has run out.
io::Task<> answer_as_last_hop(Exchange& exchange);

}  // namespace dbdcm::proxy
