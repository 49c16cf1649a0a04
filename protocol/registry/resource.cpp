#include "protocol/registry/resource.hpp"

#include <fmt/ranges.h>

#include "protocol/policy/routes.hpp"

namespace dbdcm::registry {

const KindRules& rules_of(Kind kind) {
  static const std::array all{oci_rules(),   huggingface_rules(), pypi_rules(),
                              npm_rules(),   apt_rules(),         conda_rules(),
                              maven_rules(), cargo_rules(),       go_rules()};
  return all.at(static_cast<std::size_t>(kind));
}

Resource classify(Kind kind, std::string_view target) {
  const auto [path, query] = split_once(target, '?');
  if (path.find(own_segment) != std::string_view::npos || policy::climbs(path)) return {};
  for (const PathRule& rule : rules_of(kind).paths) {
    if (!rule.pattern.is_found_in(path)) continue;
    // A query may be a signature or a token.
    if (query && !rule.resource.takes_query) return {};
    Resource resource = rule.resource;
    if (!rule.algorithm.empty()) {
      const std::vector<std::string> parts = rule.pattern.groups_in(path).value();
      resource.digest =
          cache::ContentDigest::of(rule.algorithm, fmt::format("{}", fmt::join(parts, "")));
    }
    return resource;
  }
  return {};
}

}  // namespace dbdcm::registry
