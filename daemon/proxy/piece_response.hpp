#pragma once

#include "daemon/proxy/fills.hpp"

// What a node sends to a sibling that fetches a large object in pieces.
namespace dbdcm::proxy {

/// Whether the sibling that asks should get only the head and the first bytes, and find the sources
/// of the rest through the tracker.
bool offers_pieces(const RequestContext& context, const Fills& fills, const store::Object& object);

/// Waits until the tracker knows that this node is fetching the object from upstream. A sibling
/// that had the head sooner could reach the tracker first, and would be sent upstream as well.
io::Task<> await_tracker(RequestContext& context, const Fills& fills, const store::Object& object,
                         Duration lookup_timeout);

/// Whether the object is the version of which the sibling asks for a run, and may be given to it.
bool holds_version(const RequestContext& context, const store::Object& object,
                   WallTime distrusted_until);

/// Returns how many of the bytes at the front of `range` to send in a run now, and waits until
/// there are any. It is zero if they will not come, or if waiting for them could close a circle of
/// waits.
io::Task<std::uint64_t> await_run_bytes(RequestContext& context, const Fills& fills,
                                        store::Body& body, http::ByteRange range);

}  // namespace dbdcm::proxy
