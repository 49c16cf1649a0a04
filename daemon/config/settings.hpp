#pragma once

#include <functional>
#include <string>
#include <vector>

#include "daemon/config/configuration.hpp"
#include "daemon/config/kinds.hpp"

namespace dbdcm::config {

/// One key of the file. Reading, --check and the reference page all work from these.
template <class Section>
struct Setting {
  /// With its table, as in "cache.memory".
  std::string key;
  std::string_view help;
  std::string expected;
  /// Describes a default that depends on the machine or on other settings.
  std::string_view default_note;
  bool needs_restart = false;
  std::function<bool(Section&, const Value&)> read;
  std::function<std::string(const Section&)> write;
};

/// The default_note of a key that has no default.
inline constexpr std::string_view required = "required";

/// The default_note of a key that has no effect unless it is set.
inline constexpr std::string_view absent = "absent";

template <class Section>
using Settings = std::vector<Setting<Section>>;

const Settings<Configuration>& general_settings();
const Settings<ReverseConfig>& reverse_settings();
const Settings<registry::Registry>& registry_settings();
const Settings<policy::UrlRule>& rule_settings();
const Settings<policy::AccessRule>& acl_settings();
const Settings<PeerConfig>& peer_settings();
const Settings<ParentConfig>& parent_settings();

/// Calls `visit(settings, sections)` for each table that may be repeated, such as [[peer]].
template <class AnyConfig, class Visit>
void for_each_repeated_table(AnyConfig& config, Visit visit) {
  visit(registry_settings(), config.registries);
  visit(reverse_settings(), config.reverse);
  visit(rule_settings(), config.rules);
  visit(acl_settings(), config.access_rules);
  visit(peer_settings(), config.peers);
  visit(parent_settings(), config.parents);
}

inline std::string_view table_of(std::string_view key) {
  return split_once(key, '.').before;
}

}  // namespace dbdcm::config
