#pragma once

#include <array>
#include <optional>
#include <string>

#include "base/address.hpp"
#include "protocol/http/freshness.hpp"
#include "protocol/http/variant.hpp"

// Responses as the cache's decisions see them: just arrived, or stored.
namespace dbdcm::cache {

/// The server to which a request was sent.
struct Hop {
  /// `member` is the node that fetches a URL for everyone in CARP mode.
  enum class Kind : std::uint8_t { none, origin, parent, sibling, member };

  Kind kind = Kind::none;
  /// Empty for an origin.
  std::string name;
  std::optional<Address> address;
  /// The mesh lookup before the request timed out.
  bool after_timeout = false;

  bool is_in_mesh() const { return kind == Kind::sibling || kind == Kind::member; }
};

/// A final head that has just arrived, without the fields of its connection.
struct UpstreamResponse {
  /// How much of the object that sibling has.
  enum class Pieces : std::uint8_t { some, all };

  http::ResponseHead head;
  /// Of this response's body, if its framing says.
  std::optional<std::uint64_t> length;
  /// When its request was sent.
  WallTime requested;
  http::Age age;
  Hop hop;
  /// Set if a sibling has sent only the first bytes, and the rest is to be fetched in pieces.
  std::optional<Pieces> pieces;
};

/// What is remembered of where a stored response came from.
struct ObjectSource {
  /// Fetching it again would be cheap, which GreedyDual takes into account.
  bool from_sibling = false;
  /// It came, or may have come, from an address that forward clients can be barred from.
  bool from_local_address = false;

  float cost() const { return from_sibling ? 1 : 8; }
};

/// All of a stored response but its body.
struct StoredResponse {
  /// The head must be without the fields that are written afresh for every reply.
  StoredResponse(http::ResponseHead stored_head, http::Age its_age, http::Variant its_variant,
                 ObjectSource its_source);

  const http::Freshness& freshness(http::Role role) const {
    return freshness_[static_cast<std::size_t>(role)];
  }
  /// When it stops being fresh in the role that allows it longest.
  WallTime fresh_until() const;
  /// Whether it is the variant for a request with these fields.
  bool answers(const http::Fields& request) const {
    return http::matches(variant, head.fields, request);
  }
  bool has_strong_validator() const;
  bool is_guarded() const { return freshness_.front().is_guarded; }
  bool is_registry_index() const { return freshness_.front().kept == http::Freshness::Kept::index; }
  bool has_digest() const { return freshness_.front().has_digest; }

  http::ResponseHead head;
  http::Age age;
  http::Variant variant;
  ObjectSource source;

 private:
  std::array<http::Freshness, 2> freshness_;
};

/// The state of a stored response's body at one moment.
struct BodyState {
  std::optional<std::uint64_t> length;
  std::uint64_t bytes_present = 0;
  /// The number of separate stretches that those bytes form.
  std::size_t runs = 0;
  bool is_in_file = false;
  /// It is no longer being stored, or its fill has failed.
  bool is_abandoned = false;

  bool is_complete() const { return length == bytes_present; }
};

}  // namespace dbdcm::cache
