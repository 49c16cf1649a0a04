#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace dbdcm::policy {

/// A Host value in one spelling: lower case, with no final dot and no port that is the scheme's
/// default. Absent unless it is a host with or without a port, so it is safe in a field or a URL.
std::optional<std::string> canonical_host(std::string_view text, bool is_https);

/// Whether such a value names a site, and not just a machine by its address or as localhost.
bool is_site_name(std::string_view host);

}  // namespace dbdcm::policy
