#include "protocol/dns_search.hpp"

#include <algorithm>
#include <utility>

#include <fmt/format.h>

#include "base/text.hpp"

namespace dbdcm {
namespace {

constexpr std::size_t most_search_domains = 32;
constexpr std::uint64_t most_ndots = 15;

/// The words of a line, up to any comment.
std::vector<std::string_view> words_of_setting(std::string_view line) {
  constexpr std::string_view blanks = " \t\r";
  std::vector<std::string_view> words;
  line = line.substr(0, line.find_first_of("#;"));
  for (std::size_t at = line.find_first_not_of(blanks); at != std::string_view::npos;) {
    const std::size_t end = line.find_first_of(blanks, at);
    words.push_back(line.substr(at, end - at));
    at = line.find_first_not_of(blanks, end);
  }
  return words;
}

void take_setting(SearchList& list, std::vector<std::string_view> words) {
  if (words.size() < 2) return;
  if (words.front() == "search" || words.front() == "domain") {
    words.resize(words.front() == "domain" ? 2 : std::min(words.size(), most_search_domains + 1));
    list.domains.assign(words.begin() + 1, words.end());
  } else if (words.front() == "options") {
    for (const std::string_view word : words) {
      const auto [name, value] = split_once(word, ':');
      const auto number = parse_decimal(value.value_or(""));
      if (name == "ndots" && number) list.ndots = std::min(*number, most_ndots);
    }
  }
}

std::string with_final_dot(std::string name) {
  if (!name.ends_with('.')) name += '.';
  return name;
}

}  // namespace

SearchList SearchList::parse(std::string_view resolv_conf) {
  SearchList list;
  for (std::optional rest = resolv_conf; rest;) {
    const auto [line, after] = split_once(*rest, '\n');
    rest = after;
    take_setting(list, words_of_setting(line));
  }
  return list;
}

DnsSearch::DnsSearch(std::string_view name, const SearchList& list)
    : as_given_{with_final_dot(std::string{name})} {
  const auto add = [this](std::string full) {
    if (std::ranges::find(left_, full) == left_.end()) left_.push_back(std::move(full));
  };
  if (!name.ends_with('.')) {
    if (std::cmp_greater_equal(std::ranges::count(name, '.'), list.ndots)) add(as_given_);
    for (const std::string& domain : list.domains) {
      add(domain == "." ? as_given_ : with_final_dot(fmt::format("{}.{}", name, domain)));
    }
  }
  add(as_given_);
  std::ranges::reverse(left_);
}

bool DnsSearch::advance(Outcome outcome) {
  left_.pop_back();
  if (outcome == Outcome::timeout) {
    std::erase_if(left_, [this](const std::string& name) { return name != as_given_; });
  }
  return !left_.empty();
}

}  // namespace dbdcm
