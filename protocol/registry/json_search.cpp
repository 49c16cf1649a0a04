#include "protocol/registry/json_search.hpp"

#include <nlohmann/json.hpp>

namespace dbdcm::registry {
namespace {

constexpr std::size_t largest_object = std::size_t{64} * 1024;

}  // namespace

std::string_view object_around(std::string_view json, std::size_t offset) {
  if (offset >= json.size()) return {};
  const std::size_t first = offset - std::min(offset, largest_object);
  std::size_t begin = offset;
  for (int depth = 1; depth > 0;) {
    if (begin == first) return {};
    const char c = json[--begin];
    if (c == '{' || c == '}') depth += c == '}' ? 1 : -1;
  }
  const std::string_view rest = json.substr(begin, largest_object);
  int depth = 0;
  for (std::size_t i = 0; i < rest.size(); ++i) {
    if (rest[i] == '{') ++depth;
    if (rest[i] == '}' && --depth == 0) return rest.substr(0, i + 1);
  }
  return {};
}

std::string json_value(std::string_view object, const std::string& pointer) {
  if (object.size() > largest_object) return {};
  const auto json = nlohmann::json::parse(object, nullptr, false);
  const nlohmann::json::json_pointer place{pointer};
  if (!json.is_object() || !json.contains(place)) return {};
  const nlohmann::json& value = json.at(place);
  if (value.is_string()) return value.get<std::string>();
  return value.is_number_unsigned() ? std::to_string(value.get<std::uint64_t>()) : "";
}

}  // namespace dbdcm::registry
