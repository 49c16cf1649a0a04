// The module proxy protocol of Go, and its checksum database.
#include "protocol/registry/resource.hpp"

namespace dbdcm::registry {

KindRules go_rules() {
  using enum Resource::Type;
  return {.paths = {{R"(/@v/v\d+\.\d+\.\d+[^/]*\.(info|mod|zip)$)", {.type = file}},
                    {R"(^(/sumdb/[^/]+)?/tile/)", {.type = file}},
                    {R"(/@v/(list|[^/]+\.info)$|/@latest$)", {.type = index}},
                    {R"(^(/sumdb/[^/]+)?/(supported$|latest$|lookup/))", {.type = index}}}};
}

}  // namespace dbdcm::registry
