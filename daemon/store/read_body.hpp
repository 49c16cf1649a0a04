#pragma once

#include <functional>

#include "daemon/store/body.hpp"

namespace dbdcm::store {

/// Gives all of a body to `consume`, from front to back, as its fills bring it. Returns false if
/// some of it cannot be had, or `consume` has returned false.
io::Task<bool> read_body(io::Loop& loop, std::shared_ptr<Body> body,
                         std::function<bool(std::string_view)> consume);

/// Waits until it is complete. Absent if it is not being stored, some of it cannot be had, or it is
/// longer than `limit`.
io::Task<std::optional<std::string>> read_text(io::Loop& loop, std::shared_ptr<Body> body,
                                               std::size_t limit);

}  // namespace dbdcm::store
