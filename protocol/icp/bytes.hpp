#pragma once

#include <array>
#include <concepts>
#include <cstdint>
#include <string>
#include <string_view>

// Big-endian integers and strings.
namespace dbdcm::icp {

template <std::unsigned_integral T>
void append_integer(std::string& out, T value) {
  std::array<char, sizeof(T)> bytes{};
  for (std::size_t i = 0; i < sizeof(T); ++i) {
    bytes[i] = static_cast<char>(std::uint64_t{value} >> (8 * (sizeof(T) - 1 - i)));
  }
  out.append(bytes.data(), bytes.size());
}

/// Reading past the end gives zeros and empty text, and leaves the reader failed.
class ByteReader {
 public:
  explicit ByteReader(std::string_view bytes) : rest_{bytes} {}

  std::string_view take(std::size_t count) {
    if (count > rest_.size()) fail();
    const std::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(taken.size());
    return taken;
  }

  template <std::unsigned_integral T>
  T integer() {
    std::uint64_t value = 0;
    for (const char byte : take(sizeof(T))) {
      value = (value << 8U) | static_cast<unsigned char>(byte);
    }
    return static_cast<T>(value);
  }

  /// The text before the next NUL, which is consumed too.
  std::string_view terminated() {
    const std::string_view text = take(rest_.find('\0'));
    take(1);
    return text;
  }

  void fail() {
    failed_ = true;
    rest_ = {};
  }
  bool failed() const { return failed_; }
  bool at_end() const { return rest_.empty(); }
  std::string_view rest() const { return rest_; }

 private:
  std::string_view rest_;
  bool failed_ = false;
};

}  // namespace dbdcm::icp
