#pragma once

#include "protocol/http/message.hpp"

// NTLM and Negotiate log in a connection and not a request (RFC 4559 §6). Whatever is sent on that
// connection afterwards is answered as that user, with or without Authorization.
namespace dbdcm::http {

/// Whether the request is a step of such a login.
bool logs_in_connection(const Fields& request);

/// Whether the response invites such a login.
bool offers_connection_login(const ResponseHead& response);

}  // namespace dbdcm::http
