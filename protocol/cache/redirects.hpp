#pragma once

#include <functional>

#include "protocol/cache/request.hpp"

namespace dbdcm::cache {

/// The redirects that one fetch follows, where a rule asks for that.
class Redirects {
 public:
  static constexpr unsigned most = 8;

  /// `is_allowed` says whether the [[acl]] rules let the requester reach a server.
  Redirects(const RoutedRequest& request, std::function<bool(const HostPort&)> is_allowed)
      : request_{request}, is_allowed_{std::move(is_allowed)} {}

  /// Where the request goes now.
  const http::Url& url() const { return target_ ? *target_ : request_.source(); }
  bool may_reach_local() const { return may_reach_local_; }
  bool is_endless() const { return count_ > most; }

  /// If the response is a redirect that is to be followed, this changes `head` to suit its target
  /// and returns true. One from HTTPS to HTTP is not followed, nor one to where the client may not
  /// go.
  bool follow(const UpstreamResponse& response, http::RequestHead& head);
  /// Makes the last response no more shareable than the redirects that led to it, and gives it
  /// their fields that describe the file, which the client would otherwise never see.
  void restrict(http::ResponseHead& last) const;

 private:
  const RoutedRequest& request_;
  std::function<bool(const HostPort&)> is_allowed_;
  std::optional<http::Url> target_;
  http::Fields restrictions_;
  http::Fields descriptions_;
  unsigned count_ = 0;
  bool may_reach_local_ = request_.may_reach_local;
};

}  // namespace dbdcm::cache
