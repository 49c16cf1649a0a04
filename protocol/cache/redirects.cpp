#include "protocol/cache/redirects.hpp"

#include "base/text.hpp"

namespace dbdcm::cache {

namespace {

/// Registries put these on the redirect, and their clients read them there.
bool describes_the_file(std::string_view name) {
  return http::is_one_of(
             name, {"X-Repo-Commit", "X-Linked-Etag", "X-Linked-Size", "Docker-Content-Digest"}) ||
         starts_with_ignoring_case(name, "X-Checksum-");
}

}  // namespace

bool Redirects::follow(const UpstreamResponse& response, http::RequestHead& head) {
  const int status = response.head.status;
  const http::Fields& fields = response.head.fields;
  const bool redirects = (status >= 301 && status <= 303) || status == 307 || status == 308;
  if (!redirects || !request_.rules || !request_.rules->follows_redirects) return false;
  if (request_.treatment && request_.treatment->ends_at(response.head)) return false;
  const auto location = fields.first("Location");
  auto next = location ? url().resolve(*location) : std::nullopt;
  if (next && request_.preserved_host) next = request_.preserved_host->redirect(url(), *next);
  if (!next || !http::Url::parse(next->text()) || (url().is_https() && !next->is_https()) ||
      (request_.is_access_checked && !is_allowed_(next->server()))) {
    return false;
  }

  // The target knows nothing of the check that the first server made, and may well say "public".
  const bool is_personal = request_.cache_policy.authorized || request_.cache_policy.has_cookie ||
                           http::response_directives(fields).is_private;
  if (is_personal) restrictions_.set("Cache-Control", "private");
  for (const std::string_view name : fields.list("Vary")) restrictions_.add("Vary", name);
  for (const http::Field field : fields.all()) {
    if (describes_the_file(field.name) && !descriptions_.has(field.name))
      descriptions_.add(field.name, field.value);
  }

  if (next->origin() != url().origin()) {
    head.fields.extract_if([](const http::Field& field) {
      return http::is_one_of(field.name, {"Authorization", "Cookie"});
    });
    // The operator's route may lead to this machine, but a remote server's redirect may not.
    const Hop& hop = response.hop;
    may_reach_local_ = may_reach_local_ && hop.kind == Hop::Kind::origin &&
                       hop.address.value_or(Address{}).is_loopback();
  }
  head.fields.set("Host", request_.preserves_host_at(*next)
                              ? std::string_view{request_.preserved_host->host}
                              : next->authority());
  target_ = std::move(next);
  ++count_;
  return true;
}

void Redirects::restrict(http::ResponseHead& last) const {
  if (url().origin() != request_.source().origin()) last.fields.remove("Set-Cookie");
  if (restrictions_.has("Cache-Control")) {
    last.fields.extract_if([](const http::Field& field) {
      return http::is_one_of(field.name, {"CDN-Cache-Control", "Surrogate-Control", "Dbdcm-Rule"});
    });
  }
  last.fields.append(restrictions_);
  if (last.status >= 400) return;
  for (const http::Field field : descriptions_.all()) last.fields.set(field.name, field.value);
}

}  // namespace dbdcm::cache
