#pragma once

#include "daemon/config/policy.hpp"

namespace dbdcm::upstream {

/// What admission has settled about a request, as far as its way out depends on it.
struct Errand {
  /// The key, which is also where the request goes unless a rule says otherwise.
  http::Url url;
  PolicyPtr policy;
  /// Null if no rule matches.
  policy::TreatmentPtr treatment;
  policy::Requester requester;
  /// Whether the access rules hold for this requester.
  bool is_ruled = false;
  bool may_reach_local = false;

  const http::Url& asked() const { return treatment ? treatment->asked : url; }
  const http::Url& source() const { return treatment ? treatment->source : url; }
  bool may_use_mesh() const { return !treatment || treatment->uses_mesh; }
  bool shares_authorized() const { return treatment && treatment->shares_authorized; }
  void stamp(http::ResponseHead& response, const http::Demand& demand, WallTime received) const {
    if (treatment) treatment->stamp(response, demand, received);
  }
};

}  // namespace dbdcm::upstream
