// Maven's repository layout.
#include "protocol/registry/resource.hpp"

namespace dbdcm::registry {

KindRules maven_rules() {
  using enum Resource::Type;
  return {.paths = {{R"(/(maven-metadata|archetype-catalog)\.xml(\.\w+)?$)", {.type = index}},
                    // A snapshot that has no timestamp in its name.
                    {R"(-SNAPSHOT[^/]*$)", {.type = index}},
                    {R"(^(/[^/.][^/]*){3,}/[^/]+-[^/]+\.[^/]+$)", {.type = file}}}};
}

}  // namespace dbdcm::registry
