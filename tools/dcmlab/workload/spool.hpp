#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "base/result.hpp"
#include "base/time.hpp"
#include "net/descriptor.hpp"

namespace dbdcm::lab {

/// One request, in the few bytes that a simulation needs.
struct Access {
  /// The last three can be cached.
  enum class Kind : std::uint8_t { error, uncacheable, first, changed, repeat };

  /// The time since the first request. It never decreases.
  Duration time{};
  /// Both are numbered from 0 in the order in which they first come. An error has no object.
  std::uint32_t object = 0;
  std::uint32_t client = 0;
  /// The bytes that were sent to the client.
  float bytes = 0;
  Kind kind = Kind::error;

  bool is_cacheable() const { return kind >= Kind::first; }
};

/// Requests that can be gone through many times, even if they came from a pipe. All but the last
/// block are in a temporary file without a name.
class Spool {
 public:
  static constexpr std::size_t block_size = std::size_t{1} << 16U;

  std::optional<Error> append(const Access& access);
  std::uint64_t size() const { return (full_blocks_ * block_size) + tail_.size(); }
  /// Returns an empty span if there is no such block.
  std::span<const Access> block(std::uint64_t number, std::vector<Access>& buffer) const;

 private:
  net::Descriptor file_;
  std::uint64_t full_blocks_ = 0;
  std::vector<Access> tail_;
};

}  // namespace dbdcm::lab
