#pragma once

#include "protocol/http/message.hpp"
#include "protocol/policy/routes.hpp"

namespace dbdcm::policy {

/// Turns the links in a body towards the listener, as the body streams past. A package index names
/// its files by absolute URL, and clients would otherwise go round the cache for them.
class LinkFilter {
 public:
  /// Whether the response is a whole HTML or JSON document that is not compressed.
  static bool suits(const http::ResponseHead& response);

  explicit LinkFilter(std::vector<Alias> aliases);

  /// Appends to `out`, holding back what may be the start of a link.
  void pass(std::string_view bytes, std::string& out);
  /// What is held back at the end.
  std::string finish();

 private:
  void scan(std::string_view text, bool more_follows, std::string& out);
  std::vector<Alias> aliases_;
  std::string held_;
};

}  // namespace dbdcm::policy
