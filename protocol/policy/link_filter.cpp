#include "protocol/policy/link_filter.hpp"

#include "base/text.hpp"

namespace dbdcm::policy {
namespace {

/// JSON may put a backslash before every slash.
std::string with_escaped_slashes(std::string_view text) {
  std::string escaped;
  for (const char c : text) escaped.append(c == '/' ? "\\" : "").push_back(c);
  return escaped;
}

}  // namespace

bool LinkFilter::suits(const http::ResponseHead& response) {
  const std::string type =
      lowercase(trim(split_once(response.fields.first("Content-Type").value_or(""), ';').before));
  return response.status == 200 && (type.ends_with("html") || type.ends_with("json")) &&
         equals_ignoring_case(response.fields.first("Content-Encoding").value_or("identity"),
                              "identity");
}

LinkFilter::LinkFilter(std::vector<Alias> aliases) : aliases_{std::move(aliases)} {
  for (const Alias& alias : std::vector{aliases_}) {
    aliases_.push_back(
        {.theirs = with_escaped_slashes(alias.theirs), .ours = with_escaped_slashes(alias.ours)});
  }
}

void LinkFilter::pass(std::string_view bytes, std::string& out) {
  scan(std::exchange(held_, {}).append(bytes), true, out);
}

std::string LinkFilter::finish() {
  std::string out;
  scan(std::exchange(held_, {}), false, out);
  return out;
}

void LinkFilter::scan(std::string_view text, bool more_follows, std::string& out) {
  for (std::string_view rest = text; !rest.empty();) {
    const std::string_view plain = rest.substr(0, rest.find('h'));
    out += plain;
    rest.remove_prefix(plain.size());
    if (rest.empty()) return;
    const auto found = std::ranges::find_if(aliases_, [&](const Alias& alias) {
      return rest.starts_with(alias.theirs) || (more_follows && alias.theirs.starts_with(rest));
    });
    if (found != aliases_.end() && rest.size() < found->theirs.size()) {
      held_ = rest;
      return;
    }
    out += found == aliases_.end() ? "h" : found->ours;
    rest.remove_prefix(found == aliases_.end() ? 1 : found->theirs.size());
  }
}

}  // namespace dbdcm::policy
