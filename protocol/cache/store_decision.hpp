#pragma once

#include "base/units.hpp"
#include "protocol/cache/request.hpp"

// What a response from upstream means for the store, and for the clients that wait for it.
namespace dbdcm::cache {

/// A body that is not stored keeps only a window of its bytes. A reader may trail the fastest one
/// by this much.
inline constexpr std::uint64_t window_trail = 8 * mebibyte;

/// What the store can take.
struct StoreLimits {
  std::uint64_t largest_body = 0;
  bool has_disk = false;
  bool keep_set_cookie = false;
  /// False if the mesh wants no copy on this node.
  bool wants_copy = true;
};

struct StoreDecision {
  /// What the clients are answered with, and what is stored if `is_storable`.
  StoredResponse response;
  /// Fields that were taken out of it, for the first client only.
  http::Fields personal;
  /// Set if the response is passed on as it came, to the first client only.
  std::optional<http::Uncacheable> uncacheable;
  bool is_storable = false;
  /// Whether clients other than the first may have it.
  bool is_shareable = false;

  /// Whether it shares the body of the fetch's base. If not, it has a new one of `total` bytes.
  bool uses_base_body = false;
  std::optional<std::uint64_t> total;
  /// Where the arriving bytes go in that body. Absent after a 304.
  std::optional<http::ByteRange> range;

  /// The fetch's base is out of date, and must leave the store.
  bool drops_base = false;
  /// A reload has found that a copy which was still fresh is outdated. Siblings may have it too.
  bool reveals_change = false;
  /// Set if the response shows whether requests for this URL should skip waiting for each other.
  std::optional<bool> is_hit_for_pass;
};

/// A failure, or a refusal of this one client, says nothing against what is stored.
bool replaces_content(int status);

/// `base_body` describes the body of `fetch.base`, if there is one.
StoreDecision decide_storage(const FetchRequest& fetch, const BodyState& base_body,
                             UpstreamResponse response, const StoreLimits& limits);

/// Whether these bytes can be added to a stored body.
bool has_room_for_part(const BodyState& body, http::ByteRange part, const StoreLimits& limits);

/// Whether the response is larger than the peer's offer said, for which the push budget has paid.
bool exceeds_offer(const FetchRequest& fetch, const UpstreamResponse& response);

/// What a 200 to HEAD does to the stored response (RFC 9111 §4.3.5).
struct HeadUpdate {
  bool is_outdated = false;
  /// Set if the stored response gets a new lease of life.
  std::optional<StoredResponse> renewed;
};
HeadUpdate update_from_head(const RoutedRequest& request, const StoredResponse& stored,
                            std::optional<std::uint64_t> length, const UpstreamResponse& response,
                            bool keep_set_cookie);

}  // namespace dbdcm::cache
