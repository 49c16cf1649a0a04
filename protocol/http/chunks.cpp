#include "protocol/http/chunks.hpp"

#include <cstring>
#include <utility>

#include "base/text.hpp"

namespace dbdcm::http {
namespace {

std::optional<unsigned> chunk_size_digit(char c) {
  if (is_digit(c)) return static_cast<unsigned>(c - '0');
  const char letter = to_lower(c);
  if (letter >= 'a' && letter <= 'f') return static_cast<unsigned>(letter - 'a' + 10);
  return std::nullopt;
}

}  // namespace

ChunkDecoder::Step ChunkDecoder::decode(std::span<char> input) {
  std::size_t consumed = 0;
  // The first run of data stays where it is, and later ones are moved up to it.
  char* begin = input.data();
  std::size_t gathered = 0;
  while (consumed < input.size() && state_ != State::done && state_ != State::malformed) {
    if (state_ != State::data) {
      state_ = on_framing_byte(input[consumed]);
      ++consumed;
      continue;
    }
    const std::size_t run = std::min<std::uint64_t>(size_, input.size() - consumed);
    if (gathered == 0) {
      begin = &input[consumed];
    } else {
      std::memmove(begin + gathered, &input[consumed], run);
    }
    gathered += run;
    consumed += run;
    size_ -= run;
    if (size_ == 0) state_ = State::after_data;
  }
  return {.consumed = consumed, .data = {begin, gathered}, .malformed = state_ == State::malformed};
}

ChunkDecoder::State ChunkDecoder::on_framing_byte(char c) {
  ++line_bytes_;
  if (line_bytes_ > longest_line) return State::malformed;
  const bool follows_cr = std::exchange(follows_cr_, c == '\r');
  if (c == '\n') {
    is_doubtful_ |= !follows_cr;
    return follows_cr || is_lenient_ ? on_line_end() : State::malformed;
  }
  if (follows_cr || c == '\0') return State::malformed;
  if (c == '\r') return state_;
  switch (state_) {
    case State::size_start:
    case State::size: return on_size_byte(c);
    case State::after_size: return on_byte_after_size(c);
    case State::trailer_start:
    case State::trailer_name: return on_trailer_name_byte(c);
    case State::extension:
    case State::trailer_value: return state_;
    default: return State::malformed;
  }
}

ChunkDecoder::State ChunkDecoder::on_size_byte(char c) {
  if (const auto digit = chunk_size_digit(c)) {
    if (size_ > UINT64_MAX / 16) return State::malformed;
    size_ = (size_ * 16) + *digit;
    return State::size;
  }
  if (state_ == State::size_start) return State::malformed;
  if (c == ';') return State::extension;
  return c == ' ' || c == '\t' ? State::after_size : State::malformed;
}

ChunkDecoder::State ChunkDecoder::on_byte_after_size(char c) {
  if (c == ' ' || c == '\t') return State::after_size;
  if (c == ';') return State::extension;
  is_doubtful_ = true;
  // A reader that skips blanks would take a digit for more of the size.
  return is_lenient_ && !chunk_size_digit(c) ? State::extension : State::malformed;
}

/// A line that is no field may be the first of the next message, after a body without its end.
ChunkDecoder::State ChunkDecoder::on_trailer_name_byte(char c) {
  is_doubtful_ |= c == ' ' || c == '\t';
  return c == ':' ? State::trailer_value : State::trailer_name;
}

ChunkDecoder::State ChunkDecoder::on_line_end() {
  switch (state_) {
    case State::size:
    case State::after_size:
    case State::extension: line_bytes_ = 0; return size_ > 0 ? State::data : State::trailer_start;
    case State::after_data: line_bytes_ = 0; return State::size_start;
    case State::trailer_start: return State::done;
    case State::trailer_name: is_doubtful_ = true; return State::trailer_start;
    case State::trailer_value: return State::trailer_start;
    default: return State::malformed;
  }
}

}  // namespace dbdcm::http
