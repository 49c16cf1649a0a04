#pragma once

#include <filesystem>
#include <map>
#include <string>

#include "base/result.hpp"

namespace dbdcm {

/// The password hash of each user.
using PasswordHashes = std::map<std::string, std::string, std::less<>>;

/// Reads an htpasswd file.
Result<PasswordHashes> read_passwords(const std::filesystem::path& file);

}  // namespace dbdcm
