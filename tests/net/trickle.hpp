#pragma once

#include <string>

#include "net/http_parser.hpp"

// Feeds the parsers as a connection would, `step` bytes at a time.
namespace dbdcm::net {

inline constexpr std::size_t all_at_once = SIZE_MAX / 2;

template <class Head>
HeadResult read_head(std::string_view bytes, Head& head, std::size_t step = all_at_once) {
  HeadParser parser;
  for (std::size_t size = step;; size += step) {
    HeadResult result = parser.parse(bytes.substr(0, size), head);
    if (result.status != HeadStatus::incomplete || size >= bytes.size()) return result;
  }
}

struct ReadBody {
  enum class End : std::uint8_t { whole, cut_off, malformed };
  End end = End::cut_off;
  std::string data;
  /// What follows a whole body.
  std::string rest;
  bool operator==(const ReadBody&) const = default;
};

inline ReadBody read_body(http::Framing framing, std::string_view bytes,
                          std::size_t step = all_at_once,
                          http::Sender sender = http::Sender::client) {
  BodyDecoder decoder{framing, sender};
  std::string buffer;
  std::string data;
  while (!decoder.done() && !bytes.empty()) {
    buffer += bytes.substr(0, step);
    bytes.remove_prefix(std::min(step, bytes.size()));
    const BodyDecoder::Step decoded = decoder.decode(buffer);
    if (decoded.malformed) return {.end = ReadBody::End::malformed};
    data += decoded.data;
    buffer.erase(0, decoded.consumed);
  }
  if (!decoder.on_close()) return {.data = data};
  return {.end = ReadBody::End::whole, .data = data, .rest = buffer.append(bytes)};
}

}  // namespace dbdcm::net
