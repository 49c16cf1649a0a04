#pragma once

#include <span>

#include "protocol/registry/registry.hpp"

namespace dbdcm::registry {

/// A well-known public registry.
struct Preset {
  /// For OCI, this is also what image names and containerd's ?ns= call it.
  std::string_view name;
  Kind kind;
  std::string_view upstream;
  /// Empty if the upstream holds all its files, or redirects to them.
  std::string_view downloads;
};

std::span<const Preset> presets();
/// Null if there is none of that name.
const Preset* find_preset(std::string_view name);

}  // namespace dbdcm::registry
