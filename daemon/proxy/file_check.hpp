#pragma once

#include "daemon/proxy/context.hpp"
#include "daemon/store/store.hpp"

namespace dbdcm::proxy {

/// Looks for damage in an object's file before its response begins, while the request can still
/// become a miss. Returns false if it must.
///
/// Damage that shows later is mended by Range. Where that is not possible, this reads all of the
/// file that has not been checked yet.
io::Task<bool> check_file(RequestContext& context, store::Store& store, store::ObjectPtr object);

}  // namespace dbdcm::proxy
