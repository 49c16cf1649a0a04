#pragma once

#include "protocol/cache/request.hpp"
#include "protocol/mesh/sibling_fields.hpp"
#include "protocol/mesh/swarm/pieces.hpp"

// Which objects are fetched in pieces, and how their bytes are named between nodes.
namespace dbdcm::cache {

/// With its head, a sibling sends this much of a large object, so that the first byte comes early.
inline constexpr std::uint64_t lead_size = 16 * kibibyte;

bool is_large(const StoredResponse& response, std::optional<std::uint64_t> length);

/// Nodes get the same result only for the same bytes. Without a strong validator it is the same
/// only for copies of one response, which are never put together from two sources unchecked.
icp::SwarmId swarm_of(std::string_view key, const StoredResponse& response, std::uint64_t length);

/// A hash of the strong validator, or zero if there is none.
std::uint64_t version_of(const UpstreamResponse& response);

/// Whether the fetch may take its bytes from other requests' responses, and add to theirs.
bool may_use_pieces(const FetchRequest& fetch);

/// How the fetch may put this range of the response's body together. `has_stream` says that the
/// origin has begun to send it.
mesh::Division division_of(const FetchRequest& fetch, const StoredResponse& response,
                           http::ByteRange range, std::uint64_t length, bool has_stream);

/// The request to a sibling for one run. Without `range` it is for the whole body.
http::RequestHead run_request(const FetchRequest& fetch, std::optional<http::ByteRange> range,
                              mesh::RunFlags run, icp::PurgeId purge);

}  // namespace dbdcm::cache
