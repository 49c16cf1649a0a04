#pragma once

#include <functional>
#include <string_view>

#include "directory/hash.hpp"
#include "protocol/icp/wide.hpp"

namespace dbdcm::store {

/// Hears of changes that no request caused. It is called on any thread, with no lock held.
struct Listener {
  /// There is no longer anything for this key.
  std::function<void(KeyHash)> on_gone = [](KeyHash) {};
  /// The store knows all that it has from an earlier run.
  std::function<void()> on_loaded = [] {};
  /// With `mesh.lend_space`: this object, unused for `idle`, will soon be evicted.
  std::function<void(const icp::ObjectInfo&, Millis idle)> on_departure = [](const auto&, Millis) {
  };
  /// If it is set, it is told each fresh URL that the store has from an earlier run.
  std::function<void(std::string_view)> on_found;
};

}  // namespace dbdcm::store
