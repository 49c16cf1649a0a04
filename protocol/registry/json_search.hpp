#pragma once

#include <optional>
#include <string>
#include <string_view>

// Reads single values from JSON that may be many megabytes long, without parsing all of it.
namespace dbdcm::registry {

/// The innermost object around this offset. No string in that object may hold a brace.
std::string_view object_around(std::string_view json, std::size_t offset);

/// The string or number at a JSON Pointer such as "/hashes/sha256". Empty if there is none.
std::string json_value(std::string_view object, const std::string& pointer);

}  // namespace dbdcm::registry
