#pragma once

#include <cstddef>
#include <string_view>

namespace dbdcm {

/// Whether all that a client has sent into a tunnel may be sent again to another address. It may if
/// it is nothing, or lies within one TLS handshake record (RFC 8446 §5.1), which is the ClientHello
/// and asks the server to do nothing. Early data would follow in a record of its own.
constexpr bool may_replay_in_tunnel(std::string_view sent) {
  constexpr std::string_view handshake = "\x16\x03";
  constexpr std::size_t header_size = 5;
  if (sent.substr(0, 2) != handshake.substr(0, sent.size())) return false;
  if (sent.size() <= header_size) return true;
  const std::size_t length = (std::size_t{static_cast<unsigned char>(sent[3])} * 256) +
                             static_cast<unsigned char>(sent[4]);
  return sent.size() <= header_size + length;
}

}  // namespace dbdcm
