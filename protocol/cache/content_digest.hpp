#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "protocol/http/fields.hpp"

// The cryptographic hash that a body must have.
namespace dbdcm::cache {

class ContentDigest {
 public:
  /// Reads "sha256:HEX". The other algorithms are sha1, sha512, blake2b-256, and git-SIZE for the
  /// SHA-1 that Git gives a file of that size.
  static std::optional<ContentDigest> parse(std::string_view text);
  static std::optional<ContentDigest> of(std::string_view algorithm, std::string_view hex);
  /// The one that a response's Dbdcm-Rule field demands.
  static std::optional<ContentDigest> demanded_by(const http::Fields& response);

  const std::string& text() const { return text_; }
  std::string_view algorithm() const { return std::string_view{text_}.substr(0, text_.find(':')); }
  std::string_view hex() const { return std::string_view{text_}.substr(text_.find(':') + 1); }
  bool operator==(const ContentDigest&) const = default;

 private:
  std::string text_;
};

/// Hashes a body from front to back.
class DigestCheck {
 public:
  explicit DigestCheck(ContentDigest expected);
  ~DigestCheck();

  void add(std::string_view bytes);
  /// The digest of the bytes so far.
  std::string value() const;
  bool is_met() const { return value() == expected_.text(); }
  const ContentDigest& expected() const { return expected_; }

 private:
  struct State;

  ContentDigest expected_;
  std::unique_ptr<State> state_;
};

}  // namespace dbdcm::cache
