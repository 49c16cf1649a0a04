#pragma once

#include "daemon/proxy/admission.hpp"

// Who may use the forward proxy, and for what.
namespace dbdcm::proxy {

/// Sets the exchange's user, if the request has a right password. Call it before admit().
io::Task<> log_in(Exchange& exchange);

bool is_from_peer(const Exchange& exchange);
std::optional<upstream::Failure> refuse_stranger(const Exchange& exchange);

Result<http::Url, upstream::Failure> forward_url(const Exchange& exchange);
std::optional<upstream::Failure> check_forward_access(Exchange& exchange, Way way);

}  // namespace dbdcm::proxy
