#pragma once

#include "protocol/http/message.hpp"
#include "protocol/policy/routes.hpp"

namespace dbdcm::policy {

/// Rewrites the links in a streaming body so that they point at the listener. A package index names
/// its files by absolute URL, and clients would otherwise bypass the cache to fetch them.
class LinkFilter {
 public:
  /// Whether the response is a whole HTML or JSON document that is not compressed.
  static bool suits(const http::ResponseHead& response);

  explicit LinkFilter(std::vector<Alias> aliases);

  /// Appends to `out`, holding back what may be the start of a link.
  void pass(std::string_view bytes, std::string& out);
  /// Returns the bytes that were still held back when the body ended.
  std::string finish();

 private:
  void scan(std::string_view text, bool more_follows, std::string& out);
  std::vector<Alias> aliases_;
  std::string held_;
};

}  // namespace dbdcm::policy
