// conda channels (CEP 15 and 16).
#include "protocol/registry/resource.hpp"

namespace dbdcm::registry {

KindRules conda_rules() {
  using enum Resource::Type;
  return {.paths =
              {// This is how a private channel takes its token.
               {R"(/t/)", {.type = other}},
               {R"(/([0-9a-f]{64})\.msgpack\.zst$)", {.type = file}, "sha256"},
               {R"(\.(conda|tar\.bz2)$)", {.type = file}},
               {R"(\.json$)", {.type = index, .is_text = true}},
               {R"(\.(json\.(zst|bz2)|msgpack\.zst|jlap)$)", {.type = index}}},
          .link_names = {R"("base_url")"}};
}

}  // namespace dbdcm::registry
