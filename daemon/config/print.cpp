#include "daemon/config/print.hpp"

#include "daemon/config/settings.hpp"

namespace dbdcm::config {
namespace {

constexpr std::string_view reference_opening = R"(# Configuration

`dbdcmd --reference` writes this page from the declarations in `daemon/config/settings.cpp`.

`dbdcmd --config FILE` reads one TOML file of up to 4MB. With `--check` it prints the effective
settings and exits. Without `[mesh]` and `[[peer]]`, the node is a lone cache. SIGHUP reloads
the tables in double brackets and the keys that say so, with the files that they name.

- Sizes take `B`, `KB`, `MB`, `GB` or `TB`, all powers of 1024: `"256MB"`, `"256 mb"` and
  `"256MiB"` are the same. Times take `ms`, `s`, `min`, `h` or `d`.
- Words may be in any case, and numbers may be in quotes.
- The file may be UTF-8 or UTF-16, with any line ends. Comments may be in any code page.
)";

std::string_view leaf_of(std::string_view key) {
  return key.substr(table_of(key).size() + 1);
}

/// Calls `heading` before the first key of each table, and `row` for every key.
template <class Section, class Heading, class Row>
void walk(const Settings<Section>& settings, Heading heading, Row row) {
  std::string_view table;
  for (const Setting<Section>& setting : settings) {
    if (std::exchange(table, table_of(setting.key)) != table_of(setting.key)) heading(table);
    row(setting);
  }
}

std::string bracketed(std::string_view table, bool repeated) {
  return repeated ? fmt::format("[[{}]]", table) : fmt::format("[{}]", table);
}

template <class Section>
void append_toml(std::string& out, const Settings<Section>& settings, const Section& section,
                 std::string_view omitted_table = {}) {
  const auto heading = [&](std::string_view table) {
    if (table == omitted_table) return;
    out += fmt::format("{}{}\n", out.empty() ? "" : "\n",
                       bracketed(table, !std::is_same_v<Section, Configuration>));
  };
  walk(settings, heading, [&](const Setting<Section>& setting) {
    if (table_of(setting.key) == omitted_table) return;
    const std::string value = setting.write(section);
    if (setting.default_note == absent && value == setting.write(Section{})) return;
    out += fmt::format("{} = {}\n", leaf_of(setting.key), value);
  });
}

template <class Section>
constexpr std::string_view reload_note =
    std::is_same_v<Section, Configuration> ? " SIGHUP reloads it." : "";

template <class Section>
void append_reference(std::string& out, const Settings<Section>& settings) {
  const auto heading = [&](std::string_view table) {
    out += fmt::format("\n## `{}`\n\n| Key | Default | Meaning | Value |\n|---|---|---|---|\n",
                       bracketed(table, !std::is_same_v<Section, Configuration>));
  };
  walk(settings, heading, [&](const Setting<Section>& setting) {
    const std::string fallback = setting.default_note.empty()
                                     ? fmt::format("`{}`", setting.write(Section{}))
                                     : std::string{setting.default_note};
    out += fmt::format("| `{}` | {} | {}{} | {} |\n", leaf_of(setting.key), fallback, setting.help,
                       setting.needs_restart ? "" : reload_note<Section>, setting.expected);
  });
}

}  // namespace

std::string to_toml(const Configuration& config) {
  std::string out;
  // An empty [mesh] would switch the mesh on, unless it has to switch off the peers below.
  append_toml(out, general_settings(), config,
              config.has_mesh || !config.peers.empty() ? "" : "mesh");
  for_each_repeated_table(config, [&](const auto& settings, const auto& sections) {
    for (const auto& section : sections) append_toml(out, settings, section);
  });
  return out;
}

std::vector<std::string> changes_that_need_a_restart(const Configuration& running,
                                                     const Configuration& wanted) {
  std::vector<std::string> keys;
  for (const Setting<Configuration>& setting : general_settings()) {
    if (setting.needs_restart && setting.write(running) != setting.write(wanted))
      keys.push_back(setting.key);
  }
  if (running.secret_file == wanted.secret_file && running.keys != wanted.keys)
    keys.emplace_back("mesh.secret_file");
  if (running.admin_token_file == wanted.admin_token_file &&
      running.admin_token != wanted.admin_token) {
    keys.emplace_back("admin.token_file");
  }
  return keys;
}

std::string reference_page() {
  std::string out{reference_opening};
  append_reference(out, general_settings());
  const Configuration defaults;
  for_each_repeated_table(defaults, [&](const auto& settings, const auto& /*sections*/) {
    append_reference(out, settings);
  });
  return out;
}

}  // namespace dbdcm::config
