#include "daemon/config/load.hpp"

#include <sstream>

#include <toml++/toml.h>

#include "base/text_file.hpp"
#include "daemon/config/complete.hpp"
#include "daemon/config/settings.hpp"

namespace dbdcm::config {
namespace {

std::string as_toml(const toml::node& node) {
  std::ostringstream text;
  text << toml::toml_formatter{node, toml::format_flags::allow_unicode_strings};
  return text.str();
}

std::optional<std::string> scalar_of(const toml::node& node) {
  if (node.is_string()) return node.value_exact<std::string>();
  return node.is_number() || node.is_boolean() ? std::optional{as_toml(node)} : std::nullopt;
}

Value value_of(const toml::node& node) {
  Value value{.scalar = scalar_of(node)};
  if (const toml::array* array = node.as_array()) {
    value.list.emplace();
    for (const toml::node& element : *array) value.list->push_back(scalar_of(element).value_or(""));
  }
  return value;
}

std::vector<std::string> known_keys() {
  std::vector<std::string> keys;
  const auto add = [&](const auto& settings, const auto& /*sections*/) {
    for (const auto& setting : settings) keys.push_back(setting.key);
  };
  const Configuration unused;
  add(general_settings(), unused);
  for_each_repeated_table(unused, add);
  return keys;
}

/// A key that is right but stands in the wrong table is suggested before one that is spelt alike.
std::string suggest_key(std::string_view key) {
  const std::vector<std::string> keys = known_keys();
  const auto leaf = [](std::string_view full) {
    return split_once(full, '.').after.value_or(full);
  };
  std::vector<std::string> same_leaf;
  std::ranges::copy_if(keys, std::back_inserter(same_leaf),
                       [&](const std::string& known) { return leaf(known) == leaf(key); });
  return fmt::format("unknown key; did you mean {}?",
                     nearest_word(key, same_leaf.empty() ? keys : same_leaf));
}

class Reader {
 public:
  Reader(const std::filesystem::path& file, const StartupConfig* in_force)
      : source_{.file = file}, in_force_{in_force} {}

  Result<Configuration> read(const toml::table& root) {
    for (const auto& [name, node] : root) {
      if (auto error = read_top_level(std::string{name.str()}, node)) return *error;
    }
    if (auto error = complete(config_, source_)) return *error;
    if (auto error = in_force_ ? fit_to_running(config_, *in_force_, source_) : std::nullopt) {
      return *error;
    }
    return config_;
  }

 private:
  std::optional<Error> read_top_level(const std::string& name, const toml::node& node) {
    source_.lines[name] = node.source().begin.line;
    bool repeated = false;
    std::optional<Error> error;
    for_each_repeated_table(config_, [&](const auto& settings, auto& sections) {
      if (table_of(settings.front().key) != name) return;
      repeated = true;
      error = read_repeated(name, node, settings, sections);
    });
    if (repeated) return error;

    std::vector<std::string> tables;
    for (const std::string& key : known_keys()) tables.emplace_back(table_of(key));
    const bool known = std::ranges::find(tables, name) != tables.end();
    if (known && node.is_table()) {
      return read_table(name, *node.as_table(), general_settings(), config_, {});
    }
    if (known) return source_.error(name, fmt::format("expected one table, written [{}]", name));
    if (!node.is_table() && !node.is_array_of_tables()) {
      return source_.error(name, suggest_key(name));
    }
    return source_.error(
        name, fmt::format("unknown table; did you mean {}?", nearest_word(name, tables)));
  }

  template <class Section>
  std::optional<Error> read_repeated(const std::string& name, const toml::node& node,
                                     const Settings<Section>& settings,
                                     std::vector<Section>& sections) {
    const toml::array* array = node.as_array();
    if (!array || !(array->empty() || array->is_array_of_tables())) {
      return source_.error(name,
                           fmt::format("expected any number of tables, each written [[{}]]", name));
    }
    for (const toml::node& element : *array) {
      const std::size_t index = sections.size();
      source_.lines[indexed_key(name, index)] = element.source().begin.line;
      if (auto error =
              read_table(name, *element.as_table(), settings, sections.emplace_back(), index)) {
        return error;
      }
      for (const Setting<Section>& setting : settings) {
        const std::string key = indexed_key(setting.key, index);
        if (setting.default_note == required && !source_.sets(key)) {
          return source_.error(key, "it is missing; expected " + setting.expected);
        }
      }
    }
    return std::nullopt;
  }

  template <class Section>
  std::optional<Error> read_table(const std::string& name, const toml::table& table,
                                  const Settings<Section>& settings, Section& section,
                                  std::optional<std::size_t> index) {
    constexpr std::size_t longest_shown = 200;
    for (const auto& [leaf, node] : table) {
      const std::string key = fmt::format("{}.{}", name, percent_escape(leaf.str(), "#"));
      const std::string place = index ? indexed_key(key, *index) : key;
      source_.lines[place] = leaf.source().begin.line;
      const auto setting = std::ranges::find(settings, key, &Setting<Section>::key);
      if (setting == settings.end()) return source_.error(place, suggest_key(key));
      if (setting->read(section, value_of(node))) continue;
      std::string found = node.is_table() ? "a table" : as_toml(node).substr(0, longest_shown);
      if (as_toml(node).find('@') != std::string::npos)
        found = "a user name, or something else with an @";
      if (key == "parent.login") found = "something else";
      if (key == "rule.match" && node.is_string()) {
        const auto pattern = policy::Pattern::parse(scalar_of(node).value());
        if (!pattern) found = pattern.error().message;
      }
      return source_.error(place, fmt::format("expected {}; found {}", setting->expected, found));
    }
    return std::nullopt;
  }

  Configuration config_;
  Source source_;
  /// Null unless this is a reload.
  const StartupConfig* in_force_;
};

std::string_view line_of(std::string_view text, unsigned number) {
  for (; number > 1; --number) text = split_once(text, '\n').after.value_or("");
  return trim(text.substr(0, std::min<std::size_t>(text.find_first_of("\r\n"), 200)));
}

Result<Configuration> read_toml(std::string_view text, const std::filesystem::path& file,
                                const StartupConfig* in_force) {
  try {
    return Reader{file, in_force}.read(toml::parse(text));
  } catch (const toml::parse_error& error) {
    const unsigned number = error.source().begin.line;
    std::string_view line = line_of(text, number);
    if (line.find("login") != std::string_view::npos || line.find('@') != std::string_view::npos)
      line = "(the line may hold a password)";
    const std::string_view value = trim(split_once(line, '=').after.value_or(""));
    const bool unquoted = !value.empty() && value.find_first_of("\"'") == std::string_view::npos;
    return Error{fmt::format("{}:{}: this is not TOML: {}\n    {}{}", file.string(), number,
                             error.description(), line,
                             unquoted ? "\n    (text, sizes and times go in double quotes)" : "")};
  }
}

}  // namespace

Result<Configuration> parse(std::string_view text, const std::filesystem::path& file) {
  return read_toml(text, file, nullptr);
}

Result<Configuration> load_again(const std::filesystem::path& file, const StartupConfig& in_force) {
  const auto text = read_text_file(file);
  if (!text) return text.error();
  for (Halves rest{.after = *text}; rest.after;) {
    rest = split_once(*rest.after, '\n');
    const std::size_t start = rest.before.find_first_not_of(" \t\r");
    if (start != std::string_view::npos && rest.before[start] != '#') {
      return read_toml(*text, file, &in_force);
    }
  }
  return Error{file.string() + " is empty, or has only comments"};
}

Result<Configuration> load(const std::filesystem::path& file) {
  const auto text = read_text_file(file);
  if (!text) return text.error();
  return parse(*text, file);
}

}  // namespace dbdcm::config
