#pragma once

#include <optional>
#include <string_view>

namespace dbdcm::admin {

/// A file of daemon/admin/page/, as it was when the program was built.
std::optional<std::string_view> page_file(std::string_view name);

}  // namespace dbdcm::admin
