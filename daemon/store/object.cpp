#include "daemon/store/object.hpp"

#include "protocol/icp/message.hpp"

namespace dbdcm::store {

Object::Object(Budget& budget, http::ResponseHead stored_head, http::Age its_age,
               http::Variant its_variant, std::shared_ptr<Body> its_body, ObjectSource its_source)
    : head{std::move(stored_head)},
      age{its_age},
      variant{std::move(its_variant)},
      body{std::move(its_body)},
      source{its_source},
      freshness_{http::freshness_of(head, http::Role::proxy, age.received),
                 http::freshness_of(head, http::Role::gateway, age.received)},
      charge_{budget} {
  constexpr std::size_t allocator_overhead = 64;
  head.fields.shrink_to_fit();
  // The names of a variant take about as much as the selector, which repeats them.
  charge_.set(sizeof(Object) + allocator_overhead + head.fields.heap_bytes() + head.reason.size() +
              (2 * variant.selector.size()) + (variant.names.size() * sizeof(std::string)));
}

std::optional<icp::ObjectInfo> Object::info(std::string_view url, WallTime now) const {
  if (url.size() > icp::longest_url || now >= fresh_until() || !body->is_complete() || !answers({}))
    return std::nullopt;
  return icp::ObjectInfo{.url = std::string{url},
                         .size = body->length().value(),
                         .for_gateway = http::judge({}, freshness(http::Role::proxy),
                                                    age.at(now)) != http::Reuse::fresh,
                         .from_local_address = source.from_local_address};
}

WallTime Object::fresh_until() const {
  Seconds longest{0};
  for (const http::Freshness& each : freshness_) {
    if (!each.refusal) longest = std::max(longest, each.lifetime);
  }
  return age.received + longest - age.initial;
}

}  // namespace dbdcm::store
