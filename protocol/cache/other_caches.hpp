#pragma once

#include "protocol/cache/request.hpp"
#include "protocol/mesh/sibling_fields.hpp"

// What a fill asks of siblings and parents, and which of their answers it may use. In each of
// these, `purged` is the time of the latest purge of the URL, if this node knows of one.
namespace dbdcm::cache {

/// Turns a request that is ready for the origin into one for the node that the mesh has named. The
/// flags that follow from the fetch are added to those given.
http::RequestHead sibling_request(http::RequestHead request, const FetchRequest& fetch,
                                  mesh::SiblingFlags flags);

/// Whether that node's response can be used. If not, mesh::read_refusal says why.
bool is_usable_from_sibling(const FetchRequest& fetch, const UpstreamResponse& response,
                            bool is_resuming, std::optional<WallTime> purged);

/// Purges do not reach a parent, so this makes the request refuse any copy from before the purge.
void refuse_purged_copies(http::RequestHead& request, std::optional<WallTime> purged, WallTime now);

}  // namespace dbdcm::cache
