#include "daemon/telemetry/redact.hpp"

#include <algorithm>

namespace dbdcm {

std::string redact(std::string_view text) {
  constexpr std::string_view mark = "://";
  std::string out;
  for (auto at = text.find(mark); at != std::string_view::npos; at = text.find(mark)) {
    out += text.substr(0, at + mark.size());
    text.remove_prefix(at + mark.size());
    std::string_view url = text.substr(0, text.find_first_of(" \n"));
    text.remove_prefix(url.size());
    const std::size_t user_end = url.substr(0, url.find('/')).rfind('@');
    if (user_end != std::string_view::npos) url.remove_prefix(user_end + 1);
    out += without_query(url);
  }
  out += text;
  std::ranges::replace_if(out, [](unsigned char c) { return c < ' ' || c == 0x7f; }, ' ');
  return out;
}

}  // namespace dbdcm
