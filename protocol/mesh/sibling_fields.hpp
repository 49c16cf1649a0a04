#pragma once

#include <string>

#include "protocol/http/fields.hpp"
#include "protocol/mesh/source.hpp"

// The HTTP fields that dbdcm nodes add between themselves.
namespace dbdcm::mesh {

inline constexpr std::string_view request_field = "Dbdcm-Mesh";
inline constexpr std::string_view miss_field = "Dbdcm-Miss";
/// Marks a response that ends soon after its head, because the body is to be fetched in pieces. Its
/// value says whether the sender has all of the object.
inline constexpr std::string_view pieces_field = "Dbdcm-Pieces";

/// Makes a request one for a run of a large object.
struct RunFlags {
  std::uint64_t version = 0;
  icp::Rank rank = 0;
  bool operator==(const RunFlags&) const = default;
};

/// What a node tells another about its request. These are ignored unless the sender is a peer.
struct SiblingFlags {
  /// Wait for an open fill, in spite of only-if-cached.
  bool join = false;
  /// The asker has the front of the body already, and may be feeding others.
  bool resume = false;
  /// The request arrived at a reverse listener.
  bool gateway = false;
  /// The receiver is the CARP member for the URL, and must not pass the request on.
  bool member = false;
  /// The client may not have what came from a local address.
  bool barred = false;
  /// The asker has a [[registry]] for the URL.
  bool registry = false;
  /// The request only asks whether the receiver has made `proof` for `node`.
  bool confirm = false;
  /// The hash of the asker's name, and a number that only that node can have made for the receiver.
  std::uint64_t node = 0;
  std::uint64_t proof = 0;
  /// The latest purge of this URL that the asker knows. A receiver that has not carried it out must
  /// not serve its copy.
  icp::PurgeId purge = 0;
  /// The asker would fetch up to this many bytes of a large object in pieces, given just its head.
  std::uint64_t room_for_pieces = 0;
  std::optional<RunFlags> run;
};

SiblingFlags read_flags(const http::Fields& request);
void add_flags(http::Fields& request, const SiblingFlags& flags);

/// The value of the miss field in a 504.
constexpr std::string_view miss_word(SourceFailure::Kind kind) {
  if (kind == SourceFailure::Kind::other_variant) return "variant";
  return kind == SourceFailure::Kind::unshareable ? "unshareable" : "absent";
}

/// The fill brought an error. The asker goes upstream too, but its own clients still share one
/// fetch.
inline constexpr std::string_view failed_word = "failed";

/// What a sibling's refusal means for the request that it answers.
SourceFailure read_refusal(const http::Fields& response, const http::Fields& request);

}  // namespace dbdcm::mesh
