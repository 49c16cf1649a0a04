#pragma once

#include <filesystem>
#include <optional>
#include <span>
#include <string>

#include "base/result.hpp"

namespace dbdcm::icpctl {

struct NewFile {
  std::filesystem::path path;
  std::string text;
  /// Only its owner may read it.
  bool is_secret = false;
};

/// Writes all the files, with their folders, or leaves none of them. It never replaces one.
std::optional<Error> create_files(std::span<const NewFile> files);

}  // namespace dbdcm::icpctl
