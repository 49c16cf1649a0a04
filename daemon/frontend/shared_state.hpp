#pragma once

#include <atomic>
#include <functional>
#include <optional>

#include "base/address.hpp"
#include "daemon/telemetry/throttle.hpp"
#include "net/descriptor.hpp"

namespace dbdcm::frontend {

/// A client's plain connection between two requests, on its way to another process.
struct IdleConnection {
  net::Descriptor socket;
  Address address;
  /// Absent on the forward proxy.
  std::optional<Endpoint> reverse_listen;
  /// What has been read of the next request.
  std::string unread;
};

/// What the front ends of all threads share.
struct SharedState {
  /// For all threads together. One more displaces an idle one, or else gets 503.
  std::size_t most_clients = 0;
  /// The gauge of the HTTP/2 streams that are being answered.
  std::atomic<std::size_t>& http2_streams;
  /// Over half of those were in use when the last connection came.
  std::atomic<bool> is_crowded = false;
  /// The daemon is stopping, so no connection is kept for another request.
  std::atomic<bool> is_draining = false;
  /// The HTTP/2 streams that have a wide window.
  std::atomic<std::size_t> wide_windows = 0;
  Throttle tls_warnings{1min};
  Throttle http2_warnings{1min};
  Throttle proxy_header_warnings{1min};
  /// These two are for intercepted clients: those that refuse our certificate, and the rest.
  Throttle trust_warnings{1min};
  Throttle interception_warnings{1min};

  /// After an upgrade, another process serves the new requests.
  std::atomic<bool> is_retired = false;
  /// Set, after `hand_over`, for as long as that process takes connections.
  std::atomic<bool> has_successor = false;
  std::function<void(IdleConnection)> hand_over;
};

}  // namespace dbdcm::frontend
