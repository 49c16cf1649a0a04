#include "daemon/store/object.hpp"

#include "net/clock.hpp"
#include "protocol/cache/clock_steps.hpp"
#include "protocol/icp/message.hpp"

namespace dbdcm::store {

Object::Object(Budget& budget, cache::StoredResponse response, std::shared_ptr<Body> its_body)
    : StoredResponse{std::move(response)},
      body{std::move(its_body)},
      charge_{budget},
      clock_offset_{net::clock_offset()} {
  constexpr std::size_t allocator_overhead = 64;
  head.fields.shrink_to_fit();
  // The names of a variant take about as much as the selector, which repeats them.
  charge_.set(sizeof(Object) + allocator_overhead + head.fields.heap_bytes() + head.reason.size() +
              (2 * variant.selector.size()) + (variant.names.size() * sizeof(std::string)));
}

std::optional<icp::ObjectInfo> Object::info(std::string_view url, WallTime now) const {
  if (url.size() > icp::longest_url || now >= fresh_until() || !body->is_complete() ||
      !answers({}) || is_guarded() || is_registry_index())
    return std::nullopt;
  return icp::ObjectInfo{.url = std::string{url},
                         .size = body->length().value_or(0),
                         .for_gateway = http::judge({}, freshness(http::Role::proxy),
                                                    age.at(now)) != http::Reuse::fresh,
                         .from_local_address = source.from_local_address};
}

std::optional<http::Age> Object::corrected_age() const {
  const WallTime now = net::wall_now();
  return cache::age_after_step(*this, cache::clock_step(clock_offset_, net::clock_offset(now)),
                               now);
}

}  // namespace dbdcm::store
