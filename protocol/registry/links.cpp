#include "protocol/registry/links.hpp"

namespace dbdcm::registry {
namespace {

/// A longer link stays as it is.
constexpr std::size_t longest_link = 2048;
constexpr std::string_view white_space = " \t\r\n";

/// JSON may put a backslash before every slash.
std::string with_plain_slashes(std::string_view link) {
  std::string plain;
  for (const char c : link) {
    if (c == '/' && plain.ends_with('\\')) plain.pop_back();
    plain += c;
  }
  return plain;
}

}  // namespace

IndexRewriter::IndexRewriter(const KindRules& rules, Replace replace)
    : names_{rules.hidden_names}, hidden_{names_.size()}, replace_{std::move(replace)} {
  if (replace_) names_.insert(names_.end(), rules.link_names.begin(), rules.link_names.end());
}

void IndexRewriter::pass(std::string_view bytes, std::string& out) {
  scan(std::exchange(held_, {}).append(bytes), true, out);
}

std::string IndexRewriter::finish() {
  std::string out;
  scan(std::exchange(held_, {}), false, out);
  return out;
}

void IndexRewriter::scan(std::string_view text, bool more_follows, std::string& out) {
  // A name that begins before this has all of its link in the text.
  const std::size_t end =
      text.size() - (more_follows ? std::min(text.size(), 2 * longest_link) : 0);
  std::vector<std::size_t> next;
  next.reserve(names_.size());
  for (const std::string_view name : names_) next.push_back(text.find(name));
  std::size_t done = 0;
  for (auto first = std::ranges::min_element(next); first != next.end() && *first < end;
       first = std::ranges::min_element(next)) {
    const auto which = static_cast<std::size_t>(first - next.begin());
    const std::string_view name = names_[which];
    if (*first >= done) {
      out += text.substr(done, *first - done);
      done = *first + name.size();
      if (which < hidden_) {
        out.append("\"_").append(name.substr(1));
      } else {
        out += name;
        done += rewrite_value(text.substr(done, longest_link), out);
      }
    }
    *first = text.find(name, done);
  }
  const std::size_t passed = std::max(done, end);
  out += text.substr(done, passed - done);
  held_ = text.substr(passed);
}

std::size_t IndexRewriter::rewrite_value(std::string_view text, std::string& out) const {
  const std::size_t sign = text.find_first_not_of(white_space);
  if (sign == std::string_view::npos || (text[sign] != '=' && text[sign] != ':')) return 0;
  const std::size_t open = text.find_first_not_of(white_space, sign + 1);
  if (open == std::string_view::npos || (text[open] != '"' && text[open] != '\'')) return 0;
  const std::size_t close = text.find(text[open], open + 1);
  if (close == std::string_view::npos) return 0;
  const auto link = replace_(with_plain_slashes(text.substr(open + 1, close - open - 1)));
  if (!link) return 0;
  out.append(text.substr(0, open + 1)).append(*link);
  return close;
}

}  // namespace dbdcm::registry
