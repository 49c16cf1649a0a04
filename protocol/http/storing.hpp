#pragma once

#include "base/time.hpp"
#include "protocol/http/message.hpp"

// Which fields of a response a cache keeps (RFC 9111 §3.1).
namespace dbdcm::http {

/// Readies a response for the next hop: drops the connection's fields and adds a missing Date.
void prepare_to_forward(ResponseHead& response, WallTime received);

/// Takes out the fields that belong to the one client whose request caused the response: its
/// cookies, those that no-cache names, and what upstream caches said of that request.
Fields take_personal_fields(Fields& response, bool keep_set_cookie);

void remove_cookies(Fields& response);

/// Drops the fields that are written afresh for every reply: Content-Length and Age.
void remove_regenerated_fields(Fields& response);

}  // namespace dbdcm::http
