#include "daemon/upstream/redirects.hpp"

namespace dbdcm::upstream {

bool Redirects::follow(const http::ResponseHead& response, const Hop& hop,
                       http::RequestHead& request) {
  const int status = response.status;
  const bool redirects = (status >= 301 && status <= 303) || status == 307 || status == 308;
  if (!redirects || !order_.matched || !order_.matched->follows_redirects) return false;
  const auto location = response.fields.first("Location");
  auto next = location ? url().resolve(*location) : std::nullopt;
  if (!next || !http::Url::parse(next->text()) || (url().is_https() && !next->is_https()))
    return false;
  if (order_.is_ruled &&
      order_.policy->check_access(order_.requester, "GET", next->server()).kind !=
          policy::AccessDecision::Kind::allowed) {
    return false;
  }

  // The target knows nothing of the check that the first server made, and may well say "public".
  const bool is_personal = order_.cache_policy.authorized || order_.cache_policy.has_cookie ||
                           http::response_directives(response.fields).is_private;
  if (is_personal) restrictions_.set("Cache-Control", "private");
  for (const std::string_view name : response.fields.list("Vary")) restrictions_.add("Vary", name);

  if (next->origin() != url().origin()) {
    request.fields.extract_if([](const http::Field& field) {
      return http::is_one_of(field.name, {"Authorization", "Cookie"});
    });
    // A server out there must not send us to this machine, as the operator's own route may.
    const bool from_local =
        hop.kind == Hop::Kind::origin && hop.address.value_or(Address{}).is_loopback();
    may_reach_local_ = may_reach_local_ && from_local;
  }
  request.fields.set("Host", next->authority());
  target_ = std::move(next);
  ++count_;
  return true;
}

void Redirects::restrict(http::ResponseHead& last) const {
  if (url().origin() != order_.source().origin()) last.fields.remove("Set-Cookie");
  if (restrictions_.has("Cache-Control")) {
    last.fields.extract_if([](const http::Field& field) {
      return http::is_one_of(field.name, {"CDN-Cache-Control", "Surrogate-Control", "Dbdcm-Rule"});
    });
  }
  last.fields.append(restrictions_);
}

}  // namespace dbdcm::upstream
