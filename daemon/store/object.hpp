#pragma once

#include <array>
#include <memory>
#include <string_view>

#include "daemon/store/body.hpp"
#include "directory/hash.hpp"
#include "protocol/http/freshness.hpp"
#include "protocol/http/variant.hpp"
#include "protocol/icp/wide.hpp"

namespace dbdcm::store {

struct Key {
  explicit Key(std::string_view text) : url{text}, hash{hash_text(text)} {}

  std::string_view url;
  KeyHash hash;
};

/// What is worth knowing of where a response came from.
struct ObjectSource {
  /// Fetching it again would be cheap, which GreedyDual takes into account.
  bool from_sibling = false;
  /// It came, or may have come, from an address that forward clients can be barred from.
  bool from_local_address = false;

  float cost() const { return from_sibling ? 1 : 8; }
};

enum class Unasked : std::uint8_t { no, pushed, lent };

/// One response. It never changes: revalidation makes a new Object for the same Body.
struct Object {
  /// The head must be without the fields that are written afresh for every reply.
  Object(Budget& budget, http::ResponseHead stored_head, http::Age its_age,
         http::Variant its_variant, std::shared_ptr<Body> its_body, ObjectSource its_source);

  const http::Freshness& freshness(http::Role role) const {
    return freshness_[static_cast<std::size_t>(role)];
  }
  /// When it stops being fresh in the role that allows it longest.
  WallTime fresh_until() const;
  bool answers(const http::Fields& request) const {
    return http::matches(variant, head.fields, request);
  }
  std::uint64_t memory_used() const { return charge_.bytes() + body->memory_used(); }

  /// How it would be offered to a peer. Absent if it cannot be.
  std::optional<icp::ObjectInfo> info(std::string_view url, WallTime now) const;

  http::ResponseHead head;
  http::Age age;
  http::Variant variant;
  std::shared_ptr<Body> body;
  ObjectSource source;
  /// Set from when it was taken on an offer until its first use.
  mutable std::atomic<Unasked> unasked = Unasked::no;

 private:
  std::array<http::Freshness, 2> freshness_;
  Charge charge_;
};

using ObjectPtr = std::shared_ptr<const Object>;

/// Of one URL. One more pushes out the oldest.
inline constexpr std::size_t most_variants = 64;

}  // namespace dbdcm::store
