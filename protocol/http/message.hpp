#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "protocol/http/fields.hpp"

namespace dbdcm::http {

enum class Version : std::uint8_t { http_1_0, http_1_1, http_2 };

struct RequestHead {
  std::string method;
  std::string target;
  Version version = Version::http_1_1;
  Fields fields;
};

struct ResponseHead {
  int status = 200;
  std::string reason;
  Version version = Version::http_1_1;
  Fields fields;
};

/// A head as HTTP/1.1 bytes, with its closing empty line.
std::string serialize(const RequestHead& head);
std::string serialize(const ResponseHead& head);

/// A head for a status that we generate ourselves.
ResponseHead make_response(int status);

bool is_safe(std::string_view method);        // RFC 9110 §9.2.1
bool is_idempotent(std::string_view method);  // RFC 9110 §9.2.2

/// Whether the sender leaves the connection open after this message (RFC 9112 §9.3).
bool keeps_alive(Version version, const Fields& fields);

/// Removes what concerns one connection only, and Transfer-Encoding with it (RFC 9110 §7.6.1).
void remove_hop_by_hop(Fields& fields);

}  // namespace dbdcm::http
