#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "base/result.hpp"

namespace re2 {
class RE2;
}

// What the operator's rules select requests by.
namespace dbdcm::policy {

/// A regular expression in RE2's syntax, which takes linear time on any URL.
class Pattern {
 public:
  static Result<Pattern> parse(std::string_view text);

  bool is_found_in(std::string_view text) const;
  /// What each group holds in the first match, if there is one.
  std::optional<std::vector<std::string>> groups_in(std::string_view text) const;
  /// What is wrong with a replacement, in which \1 or $1 stands for a group.
  std::optional<Error> check_replacement(std::string_view replacement) const;
  /// Replaces the first match.
  std::string replaced(std::string text, std::string_view replacement) const;
  std::string text() const;

 private:
  std::shared_ptr<const re2::RE2> compiled_;
};

/// "a.test" is that host alone, and ".a.test" is every host below it as well.
class Domain {
 public:
  /// It also takes an address, and "*.a.test" for ".a.test".
  static std::optional<Domain> parse(std::string_view text);
  /// `host` is spelt as in a HostPort.
  bool contains(std::string_view host) const;
  const std::string& text() const { return text_; }
  bool operator==(const Domain&) const = default;

 private:
  std::string text_;
};

bool any_contains(std::span<const Domain> domains, std::string_view host);

struct PortRange {
  std::uint16_t first = 0;
  std::uint16_t last = 0;

  /// Reads "443" or "1025-65535".
  static std::optional<PortRange> parse(std::string_view text);
  bool contains(std::uint16_t port) const { return port >= first && port <= last; }
  std::string text() const;
};

}  // namespace dbdcm::policy
