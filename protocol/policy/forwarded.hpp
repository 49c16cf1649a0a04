#pragma once

#include <optional>
#include <span>
#include <vector>

#include "base/address.hpp"
#include "base/names.hpp"
#include "protocol/http/fields.hpp"

namespace dbdcm::policy {

/// The field in which the trusted proxies name their client.
enum class RealIpHeader : std::uint8_t { any, x_forwarded_for, forwarded, x_real_ip };
inline constexpr auto real_ip_header_names =
    names<RealIpHeader>("any", "X-Forwarded-For", "Forwarded", "X-Real-IP");

/// Removes the fields that such a proxy does not write, and so can only have had from its client.
void keep_only(RealIpHeader header, http::Fields& request);

/// A parameter of one element of Forwarded (RFC 7239 §4), without its quotes. Empty if absent.
std::string_view forwarded_parameter(std::string_view element, std::string_view name);

/// Who is behind a request from `sender`. That is the sender itself, unless it is a trusted proxy
/// and names a client.
///
/// X-Forwarded-For, Forwarded and X-Real-IP each give one answer: the last address in the field
/// that is not a trusted proxy, or nothing if that cannot be read. A proxy writes one of these
/// fields and may pass on the others as its client forged them, so a right must hold for all.
std::vector<std::optional<Address>> clients_behind(const Address& sender,
                                                   const http::Fields& request,
                                                   std::span<const Network> trusted_proxies);

/// The one client that all of those fields name. Absent if the sender is not trusted, if it names
/// nobody, or if the fields disagree, since one of them is then forged.
std::optional<Address> agreed_client(const Address& sender, const http::Fields& request,
                                     std::span<const Network> trusted_proxies);

}  // namespace dbdcm::policy
