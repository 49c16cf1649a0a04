#pragma once

#include <optional>
#include <span>
#include <vector>

#include "base/address.hpp"
#include "protocol/http/fields.hpp"

namespace dbdcm::policy {

/// Who is behind a request from `sender`. That is the sender itself, unless it is a trusted proxy
/// and names a client.
///
/// X-Forwarded-For, Forwarded and X-Real-IP each give one answer: the last address in the field
/// that is not a trusted proxy, or nothing if that cannot be read. A proxy writes one of these
/// fields and may pass on the others as its client forged them, so a right must hold for all.
std::vector<std::optional<Address>> clients_behind(const Address& sender,
                                                   const http::Fields& request,
                                                   std::span<const Network> trusted_proxies);

}  // namespace dbdcm::policy
