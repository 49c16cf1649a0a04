#pragma once

#include <algorithm>
#include <list>
#include <string>

#include "daemon/upstream/connection_pool.hpp"

namespace dbdcm::upstream {

/// The server connections that one client connection has logged in, with NTLM or Negotiate. They
/// never go back to the pool, and they close with the client's connection.
class PinnedConnections {
 public:
  /// The place of the connection for this origin, which is empty until an exchange has ended well.
  ConnectionPtr& pin(std::string_view origin) {
    if (const auto found = std::ranges::find(pins_, origin, &Pin::origin); found != pins_.end()) {
      return found->connection;
    }
    if (pins_.size() == most_origins) pins_.pop_front();
    return pins_.emplace_back(Pin{.origin = std::string{origin}}).connection;
  }

  /// Null if the origin has no pinned connection, or if that has closed and taken its login along.
  ConnectionPtr* find(std::string_view origin) {
    const auto found = std::ranges::find(pins_, origin, &Pin::origin);
    if (found == pins_.end()) return nullptr;
    if (found->connection && found->connection->is_quiet()) return &found->connection;
    pins_.erase(found);
    return nullptr;
  }

  bool empty() const { return pins_.empty(); }

 private:
  static constexpr std::size_t most_origins = 4;

  struct Pin {
    std::string origin;
    ConnectionPtr connection;
  };

  std::list<Pin> pins_;
};

}  // namespace dbdcm::upstream
