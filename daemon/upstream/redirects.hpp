#pragma once

#include "daemon/store/fill.hpp"

namespace dbdcm::upstream {

/// The redirects that one fetch follows, where a rule asks for that.
class Redirects {
 public:
  explicit Redirects(const store::Order& order)
      : order_{order}, may_reach_local_{order.may_reach_local} {}

  /// Where the request goes now.
  const http::Url& url() const { return target_ ? *target_ : order_.source(); }
  bool may_reach_local() const { return may_reach_local_; }
  bool is_endless() const { return count_ > most; }

  /// Turns the request to where the response points, and returns true, if that is to be followed.
  /// One from HTTPS to HTTP is not, nor one to where the client may not go.
  bool follow(const http::ResponseHead& response, const Hop& hop, http::RequestHead& request);
  /// Makes the last response no more shareable than the way to it was.
  void restrict(http::ResponseHead& last) const;

  static constexpr unsigned most = 8;

 private:
  const store::Order& order_;
  std::optional<http::Url> target_;
  http::Fields restrictions_;
  unsigned count_ = 0;
  bool may_reach_local_;
};

}  // namespace dbdcm::upstream
