#pragma once

#include <memory>
#include <string_view>

#include "daemon/store/body.hpp"
#include "directory/hash.hpp"
#include "protocol/cache/response.hpp"
#include "protocol/icp/wide.hpp"

namespace dbdcm::store {

/// A cache key with its hash. It does not own the URL.
struct Key {
  explicit Key(std::string_view text) : url{text}, hash{hash_text(text)} {}

  std::string_view url;
  KeyHash hash;
};

/// How a copy that no client asked for came here.
enum class Unrequested : std::uint8_t { no, pushed, lent };

/// One response with its body. It never changes: revalidation makes a new Object for the same Body.
struct Object : cache::StoredResponse {
  Object(Budget& budget, cache::StoredResponse response, std::shared_ptr<Body> its_body);

  std::uint64_t memory_used() const { return charge_.bytes() + body->memory_used(); }
  /// Whether missing bytes can be fetched by Range, with no risk of mixing versions. With a
  /// digest they cannot, since the whole would have to be checked again.
  bool can_be_completed() const {
    return head.status == 200 && has_strong_validator() && !has_digest();
  }
  /// How it would be offered to a peer. Absent if it cannot be.
  std::optional<icp::ObjectInfo> info(std::string_view url, WallTime now) const;
  /// Its age by the wall clock as that is set now. Absent if `age` is still right.
  std::optional<http::Age> corrected_age() const;

  std::shared_ptr<Body> body;
  /// Set from when it was taken on an offer until its first use.
  mutable std::atomic<Unrequested> unrequested = Unrequested::no;

 private:
  Charge charge_;
  /// That of the wall clock when the object was made.
  Millis clock_offset_;
};

using ObjectPtr = std::shared_ptr<const Object>;

/// The most responses that are kept for one URL. One more pushes out the oldest.
inline constexpr std::size_t most_variants = 64;

}  // namespace dbdcm::store
