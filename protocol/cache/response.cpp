#include "protocol/cache/response.hpp"

#include "protocol/http/validation.hpp"

namespace dbdcm::cache {

StoredResponse::StoredResponse(http::ResponseHead stored_head, http::Age its_age,
                               http::Variant its_variant, ObjectSource its_source)
    : head{std::move(stored_head)},
      age{its_age},
      variant{std::move(its_variant)},
      source{its_source},
      freshness_{http::freshness_of(head, http::Role::proxy, age.received),
                 http::freshness_of(head, http::Role::gateway, age.received)} {}

WallTime StoredResponse::fresh_until() const {
  Seconds longest{0};
  for (const http::Freshness& each : freshness_) {
    if (!each.refusal) longest = std::max(longest, each.lifetime);
  }
  return age.received + longest - age.initial;
}

bool StoredResponse::has_strong_validator() const {
  return http::strong_validator(head.fields, age.received).has_value();
}

}  // namespace dbdcm::cache
