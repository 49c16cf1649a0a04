#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "base/result.hpp"
#include "protocol/http/message.hpp"

namespace dbdcm::http {

enum class Sender : std::uint8_t { client, server };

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
/// Also takes what a sloppy server plainly means, since we frame the body anew.
Result<Framing> response_framing(std::string_view method, const ResponseHead& response);
/// Whether the server may have meant its response to end elsewhere than response_framing() says.
/// Its connection must then carry no other.
bool has_doubtful_framing(const ResponseHead& response);

/// The framing that Content-Length alone gives.
Result<Framing> framing_by_length(const Fields& fields, Framing::Kind if_absent);
/// What a response's Transfer-Encoding lists, without "identity", which does nothing, and without
/// the repeat of "chunked" that a gateway adds when it copies the field.
std::vector<std::string_view> transfer_codings(const Fields& fields);

bool status_has_body(int status);

}  // namespace dbdcm::http
