#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <optional>
#include <string>

#include "base/result.hpp"
#include "daemon/config/configuration.hpp"

namespace dbdcm::config {

/// Where the settings were written. A key in a repeated table has its index: "peer.host#2".
struct Source {
  std::filesystem::path file;
  std::map<std::string, unsigned, std::less<>> lines;

  bool sets(std::string_view key) const { return lines.contains(key); }
  /// Makes a path that is relative to the file absolute.
  std::string anchored(const std::string& path) const;
  void anchor(std::optional<std::string>& path) const {
    if (path) path = anchored(*path);
  }
  /// Names the file, the key and its line, or else the line of its table.
  Error error(std::string_view key, std::string_view problem) const;
};

std::string indexed_key(std::string_view key, std::size_t index);

/// Fills in the defaults that depend on the machine or on other keys, and refuses settings that
/// contradict each other.
std::optional<Error> complete(Configuration& config, const Source& source);

/// For a reload, after complete(). The daemon keeps the settings `in_force` whatever the file now
/// says of them, so the others take their defaults from those, and must agree with them.
std::optional<Error> fit_to_running(Configuration& config, const StartupConfig& in_force,
                                    const Source& source);

}  // namespace dbdcm::config
