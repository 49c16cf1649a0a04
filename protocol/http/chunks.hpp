#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "protocol/http/framing.hpp"

namespace dbdcm::http {

/// Takes the chunked coding off a body (RFC 9112 §7.1), and drops its extensions and trailers
/// unread. It holds no input back.
///
/// A server may end lines with LF alone, and put words after a size. A client may not: a proxy in
/// front of us that reads such lines another way would let it smuggle a request.
class ChunkDecoder {
 public:
  /// The most bytes in a line with a size, and in all trailers.
  static constexpr std::size_t longest_line = std::size_t{16} * 1024;

  struct Step {
    /// How much of the input is used up.
    std::size_t consumed = 0;
    /// The body bytes in it, moved together within the input.
    std::string_view data;
    bool malformed = false;
  };

  explicit ChunkDecoder(Sender sender) : is_lenient_{sender == Sender::server} {}

  Step decode(std::span<char> input);
  bool done() const { return state_ == State::done; }
  /// Whether another reader could have taken the body to end elsewhere. If so, nothing more should
  /// be read from the connection.
  bool is_doubtful() const { return is_doubtful_; }

 private:
  enum class State : std::uint8_t {
    size_start,
    size,
    after_size,
    extension,
    data,
    after_data,
    trailer_start,
    trailer_name,
    trailer_value,
    done,
    malformed,
  };

  // Each of these returns the next state.
  State on_framing_byte(char c);
  State on_size_byte(char c);
  State on_byte_after_size(char c);
  State on_trailer_name_byte(char c);
  State on_line_end();

  State state_ = State::size_start;
  /// What is left of the chunk.
  std::uint64_t size_ = 0;
  std::size_t line_bytes_ = 0;
  bool follows_cr_ = false;
  bool is_lenient_;
  bool is_doubtful_ = false;
};

}  // namespace dbdcm::http
