#pragma once

#include "protocol/registry/resource.hpp"

namespace dbdcm::registry {

/// Rewrites an index as it streams: it replaces the links to files, and renames the keys that
/// clients must not see. Other text, such as a package's description, stays as it is.
class IndexRewriter {
 public:
  /// Gives what is to stand in a link's place, or nothing to leave it. Empty if all links stay.
  using Replace = std::function<std::optional<std::string>(std::string_view link)>;

  IndexRewriter(const KindRules& rules, Replace replace);

  /// Appends to `out`, holding back what may be the start of a link.
  void pass(std::string_view bytes, std::string& out);
  /// Returns the bytes that were still held back when the body ended.
  std::string finish();

 private:
  void scan(std::string_view text, bool more_follows, std::string& out);
  /// `text` follows a link's name. Returns how much of it is dealt with.
  std::size_t rewrite_value(std::string_view text, std::string& out) const;

  std::vector<std::string_view> names_;
  /// This many at the front of `names_` are hidden, and the others name links.
  std::size_t hidden_;
  Replace replace_;
  std::string held_;
};

}  // namespace dbdcm::registry
