#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "base/result.hpp"
#include "protocol/http/message.hpp"

namespace dbdcm::http {

/// How a message says where its body ends (RFC 9112 §6.3).
struct Framing {
  enum class Kind : std::uint8_t { none, length, chunked, until_close };
  Kind kind = Kind::none;
  std::uint64_t length = 0;

  std::optional<std::uint64_t> known_length() const {
    return kind == Kind::none || kind == Kind::length ? std::optional{length} : std::nullopt;
  }
};

/// Refuses anything that two parsers could read differently.
Result<Framing> request_framing(const RequestHead& request);
Result<Framing> response_framing(std::string_view method, const ResponseHead& response);

bool status_has_body(int status);

}  // namespace dbdcm::http
