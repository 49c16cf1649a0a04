#include "daemon/store/object.hpp"

#include "protocol/icp/message.hpp"

namespace dbdcm::store {

Object::Object(Budget& budget, http::ResponseHead stored_head, http::Age its_age,
               http::Variant its_variant, std::shared_ptr<Body> its_body, Pedigree its_pedigree)
    : head{std::move(stored_head)},
      age{its_age},
      variant{std::move(its_variant)},
      body{std::move(its_body)},
      pedigree{its_pedigree},
      terms_{http::terms_of(head, http::Role::proxy, age.received),
             http::terms_of(head, http::Role::gateway, age.received)},
      charge_{budget} {
  constexpr std::size_t allocator_overhead = 64;
  head.fields.shrink_to_fit();
  // The names of a variant take about as much as the selector, which repeats them.
  charge_.set(sizeof(Object) + allocator_overhead + head.fields.heap_bytes() + head.reason.size() +
              (2 * variant.selector.size()) + (variant.names.size() * sizeof(std::string)));
}

std::optional<icp::Cargo> Object::as_cargo(std::string_view url, WallTime now) const {
  if (url.size() > icp::longest_url || now >= fresh_until() || !body->is_complete() || !answers({}))
    return std::nullopt;
  return icp::Cargo{
      .url = std::string{url},
      .size = body->length().value(),
      .for_gateway = http::judge({}, terms(http::Role::proxy), age.at(now)) != http::Reuse::fresh,
      .from_local_address = pedigree.from_local_address};
}

WallTime Object::fresh_until() const {
  Seconds longest{0};
  for (const http::Terms& each : terms_) {
    if (!each.refusal) longest = std::max(longest, each.lifetime);
  }
  return age.received + longest - age.initial;
}

}  // namespace dbdcm::store
