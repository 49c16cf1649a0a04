#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "protocol/http/chunks.hpp"
#include "protocol/http/framing.hpp"
#include "protocol/http/message.hpp"

// HTTP/1 syntax. Beast parses heads, and no other file includes it.
namespace dbdcm::net {

/// Beast throws on a field value past 65,533 bytes, which a head of this size cannot hold.
inline constexpr std::size_t largest_head = std::size_t{64} * 1024;
inline constexpr std::size_t longest_target = std::size_t{16} * 1024;
inline constexpr std::size_t most_fields = 1000;

enum class HeadStatus : std::uint8_t {
  incomplete,
  complete,
  malformed,
  target_too_long,
  too_large,
  unsupported_version,
};

struct HeadResult {
  HeadStatus status = HeadStatus::incomplete;
  /// The bytes that a complete head took.
  std::size_t size = 0;
  std::string problem;
};

/// Reads one head after another from the front of a growing buffer. It remembers how far it has
/// looked, so a head that trickles in costs no more than one that arrives whole. A head that
/// Beast refuses is cleaned, as protocol/http/cleaning.hpp has it, and given to Beast again.
class HeadParser {
 public:
  HeadResult parse(std::string_view bytes, http::RequestHead& out);
  HeadResult parse(std::string_view bytes, http::ResponseHead& out);

 private:
  HeadResult find_end(std::string_view bytes);

  std::size_t start_ = 0;
  std::size_t scanned_ = 0;
};

/// Takes the framing off a body. Trailer fields are dropped.
class BodyDecoder {
 public:
  using Step = http::ChunkDecoder::Step;

  /// A server is forgiven more than a client.
  explicit BodyDecoder(http::Framing framing = {}, http::Sender sender = http::Sender::client);

  Step decode(std::span<char> input);
  /// The sender has closed the connection. Returns whether the body is whole.
  bool on_close();
  bool done() const { return done_; }
  /// Whether the body was framed so sloppily that no message may follow it.
  bool is_doubtful() const { return chunks_ && chunks_->is_doubtful(); }

 private:
  http::Framing framing_;
  bool done_;
  std::optional<http::ChunkDecoder> chunks_;
};

}  // namespace dbdcm::net
