#pragma once

#include <string>
#include <string_view>

namespace dbdcm {

/// The URL up to and with its "?", since queries often carry secrets.
constexpr std::string_view without_query(std::string_view url) {
  const std::size_t query = url.find('?');
  return url.substr(0, query == std::string_view::npos ? query : query + 1);
}

/// The text on one line, with neither user, password nor query in any URL that it holds.
std::string redact(std::string_view text);

}  // namespace dbdcm
