#include "tools/icpctl/squid/draft.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

namespace dbdcm::icpctl::squid {

void Draft::note(const Directive& directive, std::string_view remark) {
  note(fmt::format("{}: {}: {}", directive.place(), percent_escape(directive.name.substr(0, 60)),
                   remark));
}

std::string Draft::toml() const {
  std::string out = "# Made from a squid.conf by `icpctl import-squid`.\n";
  if (!notes_.empty()) out += "# What was left out, or works differently:\n";
  for (const std::string& note : notes_) out += fmt::format("#   {}\n", note);
  std::string_view open_table;
  for (const auto& [key, value] : values_) {
    const auto [table, leaf] = split_once(key, '.');
    if (std::exchange(open_table, table) != table) out += fmt::format("\n[{}]\n", table);
    out += fmt::format("{} = {}\n", leaf.value_or(""), value);
  }
  for (const Table& table : tables_) {
    out += fmt::format("\n[[{}]]  # {}\n", table.name, table.source);
    for (const auto& [key, value] : table.values) out += fmt::format("{} = {}\n", key, value);
  }
  return out;
}

std::string toml_list(const std::vector<std::string>& texts) {
  constexpr std::size_t most_on_a_line = 8;
  const bool is_long = texts.size() > most_on_a_line;
  std::vector<std::string> quoted;
  quoted.reserve(texts.size());
  for (const std::string& text : texts) quoted.push_back(quote(text));
  return is_long ? fmt::format("[\n  {},\n]", fmt::join(quoted, ",\n  "))
                 : fmt::format("[{}]", fmt::join(quoted, ", "));
}

}  // namespace dbdcm::icpctl::squid
