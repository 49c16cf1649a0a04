#pragma once

#include <cstdint>
#include <string>

#include "directory/hash.hpp"
#include "protocol/icp/message.hpp"

// What a fill asks of the mesh, and what the mesh answers.
namespace dbdcm::mesh {

using LookupId = std::uint32_t;

/// Starts the search for one object.
struct LookupRequest {
  std::string url;
  VariantHash variant = 0;
  /// False for a reload, which no sibling's copy can satisfy.
  bool accepts_copies = true;
  /// Another member passed this request to us.
  bool from_member = false;
  /// How long the origin usually takes to begin its answer.
  std::optional<Duration> origin_time;
  /// The node has a copy that is no longer good enough.
  bool has_old_copy = false;
  /// A head is enough, since the body of a large object can come in pieces.
  bool takes_pieces = false;
  /// For an offer that was accepted: the one node to fetch it from.
  std::optional<icp::NodeRecord> from;
};

/// An offer that this node has accepted. Its driver fetches it, with `from` in the LookupRequest.
struct AcceptedPush {
  icp::Offer offer;
  icp::NodeRecord from;
};

/// Where a fill should turn next.
struct NextSource {
  enum class Kind : std::uint8_t {
    upstream,  // the origin, or a parent
    copy,      // a sibling's stored response
    join,      // a sibling's open fill
    member,    // the node that fetches and keeps this URL for everyone
    nowhere,   // The node that made the offer did not deliver.
  };

  LookupId lookup = 0;
  Kind kind = Kind::upstream;
  icp::NodeRecord node;
  /// Whether to store what comes from there.
  bool keep = true;
  /// The search ended because its timeout ran out.
  bool timed_out = false;
};

/// Why the sibling that the mesh named was of no use.
struct SourceFailure {
  enum class Kind : std::uint8_t {
    false_hit,
    unreachable,
    other_variant,
    unshareable,  // Its fill brought something that is for one client only.
    broke,        // The body stopped half way.
  };

  Kind kind = Kind::false_hit;
  /// With other_variant, this is the variant that we need. The refusal has revealed which fields it
  /// depends on.
  VariantHash variant = 0;
  /// Siblings have failed too often, so no other is to be tried.
  bool is_final = false;
};

/// Whether a fill left a copy in the store, and where it came from.
enum class FillOutcome : std::uint8_t { no_copy, copied_from_sibling, fetched_from_upstream };

}  // namespace dbdcm::mesh
