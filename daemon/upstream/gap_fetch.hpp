#pragma once

#include "daemon/store/fetch_table.hpp"
#include "daemon/upstream/piece_fetch.hpp"

namespace dbdcm::upstream {

/// Fills a gap of a stored large object in pieces. That needs no new head, and so no lookup.
///
/// Returns false if the fetch has no result yet, and must go the ordinary way: the object is not
/// one for pieces, or the origin answers with something other than the bytes, such as a new
/// version.
io::Task<bool> fetch_gap_in_pieces(const FetchContext& context, store::FetchTable& table,
                                   store::PendingFetchPtr pending);

}  // namespace dbdcm::upstream
