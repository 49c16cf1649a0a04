#pragma once

#include <array>
#include <memory>
#include <string>
#include <unordered_map>
#include <vector>

#include "base/result.hpp"
#include "directory/hash.hpp"

// Bloom filters of what a cache holds, in Squid's cache digest format, version 5.
namespace dbdcm {

/// The MD5 of a GET for a URL, as four big-endian words.
using DigestKey = std::array<std::uint32_t, 4>;
DigestKey digest_key(std::string_view url);

/// A peer's filter.
class Digest {
 public:
  static constexpr std::size_t header_size = 128;
  static constexpr std::size_t largest = std::size_t{128} * 1024 * 1024;

  static Result<Digest> parse(std::string bytes);
  bool may_have(const DigestKey& key) const;

 private:
  std::string bytes_;
};

/// Our own filter. Each bit has a counter, so that a removal can clear it.
class CountingDigest {
 public:
  CountingDigest() { resize(smallest_capacity); }

  /// Adding a URL that is present does nothing, and neither does removing one that is absent.
  void add(std::string_view url);
  void remove(KeyHash key);

  /// Changes whenever the bytes do.
  std::uint64_t version() const { return version_; }
  std::shared_ptr<const std::string> bytes() const;
  std::size_t size() const { return members_.size(); }

 private:
  static constexpr std::size_t smallest_capacity = 1024;

  void resize(std::size_t capacity);
  void count(const DigestKey& key, bool is_added);

  /// Each key is kept, because an eviction names only its hash and because growing the filter means
  /// adding every key again.
  std::unordered_map<KeyHash, DigestKey> members_;
  std::vector<std::uint8_t> counters_;
  std::string mask_;
  std::uint64_t version_ = 0;
  mutable std::shared_ptr<const std::string> published_;
};

}  // namespace dbdcm
