#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>

#include "protocol/failure.hpp"
#include "protocol/http/message.hpp"

namespace dbdcm::proxy {

struct RequestContext;

/// Inspects or rewrites one response's body on its way to the client.
class BodyFilter {
 public:
  virtual ~BodyFilter() = default;
  /// Appends what is to be sent for these bytes to `out`. It may hold some back.
  virtual void pass(std::string_view bytes, std::string& out) = 0;
  /// Returns what is still held back at the end.
  virtual std::string finish() = 0;
  /// If the body has turned out to be malformed, the client is shown that it is incomplete.
  virtual bool has_failed() const { return false; }
};

/// The places at which a feature can take part in a request. Each is called on every filter, in the
/// order of their list. A filter is shared by all threads, and keeps no state of its own.
class Filter {
 public:
  virtual ~Filter() = default;

  /// The route phase. It may set the key, or refuse the request. What it changes in the request's
  /// fields is sent upstream, and counts when a variant is chosen.
  virtual std::optional<Failure> on_route(RequestContext& /*context*/) const { return {}; }

  /// Changes the request that goes upstream, and not the one by which a variant is chosen.
  virtual void on_upstream_request(const RequestContext& /*context*/,
                                   http::RequestHead& /*request*/) const {}

  /// Sees the head of each response to the client, stored or not. If it returns true, the head is
  /// copied for on_response().
  virtual bool wants_response(const RequestContext& /*context*/,
                              const http::ResponseHead& /*head*/) const {
    return false;
  }
  /// May change the head, and may return a filter for the body. What is stored stays as it is.
  virtual std::unique_ptr<BodyFilter> on_response(const RequestContext& /*context*/,
                                                  http::ResponseHead& /*head*/) const {
    return nullptr;
  }
};

using Filters = std::span<const Filter* const>;

}  // namespace dbdcm::proxy
