#pragma once

#include <string>
#include <string_view>

#include "base/result.hpp"

// Rewrites a head that breaks HTTP/1's grammar, but has a plain meaning, into one that keeps it.
// The input is one whole head, from its first line to the empty one that ends it.
//
// If another reader could have taken the message to end elsewhere, the clean head says
// "Connection: close", so that nothing after it is read as a message. Cleaning a clean head
// changes nothing. docs/http.md lists what is repaired and what is refused.
namespace dbdcm::http {

Result<std::string> clean_request_head(std::string_view head);
Result<std::string> clean_response_head(std::string_view head);

}  // namespace dbdcm::http
