#include "daemon/proxy/filters/registry.hpp"

#include <fmt/format.h>

#include "daemon/proxy/authorize.hpp"
#include "daemon/proxy/context.hpp"
#include "daemon/proxy/filters/reverse.hpp"
#include "protocol/http/gzip.hpp"
#include "protocol/registry/links.hpp"
#include "protocol/registry/oci.hpp"

namespace dbdcm::proxy {
namespace {

using ResourceType = registry::Resource::Type;

bool is_client(const RequestContext& context) {
  return any_contains(context.config->client_networks, context.client.address);
}

bool acl_allows(const RequestContext& context, const http::Url& url) {
  return context.config->check_access(context.requester, context.request.method, url.server())
             .kind == policy::AccessDecision::Kind::allowed;
}

/// A place that the operator has not named is open only to those who could use the forward proxy
/// for it.
std::optional<Failure> check_unlisted(RequestContext& context, const http::Url& url) {
  const std::string& method = context.request.method;
  if (!is_client(context)) {
    return forbidden(
        fmt::format("{} is no host of this [[registry]], and {} is not in access.clients.",
                    url.authority(), context.client.address.text()));
  }
  if (!acl_allows(context, url))
    return forbidden(
        fmt::format("The forward proxy would not allow this request for {}.", url.authority()));
  if (context.is_reverse() && method != "GET" && method != "HEAD")
    return forbidden("The mirror only reads from other hosts.");
  context.is_access_checked = true;
  if (context.is_reverse()) context.may_reach_local = context.config->allow_local_origins;
  return std::nullopt;
}

/// Sets the context's match, if the request is for a registry.
std::optional<Failure> find_match(RequestContext& context) {
  const ReloadableConfig& config = *context.config;
  if (!context.is_reverse()) {
    if (context.action != Action::tunnel)
      context.match = registry::match_url(config.registries, context.key);
    return std::nullopt;
  }
  const Site* site = config.site_at(*context.client.reverse_listen);
  if (!site || !site->is_mirror()) return std::nullopt;
  if (context.action == Action::tunnel) {
    return Failure{.kind = Failure::Kind::not_a_forward_proxy,
                   .message = "This server is a mirror, and not a forward proxy."};
  }
  auto match = registry::match_mirror(config.registries, site->listen, context.request.target);
  if (!match) return match.error();
  if (!registry::shares_credential(*match)) context.request.fields.remove("Authorization");
  context.match = std::move(*match);
  return std::nullopt;
}

/// Of a [[rule]], only where to fetch and whether to use the cache and the mesh hold for a
/// registry.
void take_rules(RequestContext& context) {
  const auto matched = policy::match_rules(context.config->rules, context.match->url);
  if (!matched || !*matched) return;
  const policy::MatchedRules& rules = **matched;
  context.rules = *matched;
  if (!context.match->is_listed()) context.match->url = rules.source;
  if (!rules.is_cached) context.match->resource = {};
  if (rules.is_cached &&
      (rules.key != rules.source || rules.freshness.lifetime || rules.freshness.has_pattern() ||
       rules.shares_authorized || !rules.added_vary.empty())) {
    context.cache_status.rule_not_applied = "registry";
  }
}

bool is_index_page(const RequestContext& context, const http::ResponseHead& head) {
  return context.treatment && context.treatment->is_text && head.status == 200;
}

bool needs_rewriting(const RequestContext& context) {
  const registry::KindRules& rules = registry::rules_of(context.match->registry->kind);
  return !rules.hidden_names.empty() || (context.is_reverse() && !rules.link_names.empty());
}

/// Turns `Location`, and the `Link` to a listing's next page, to the mirror.
void turn_fields_to_mirror(const RequestContext& context, http::Fields& fields) {
  const auto turned = [&](std::string_view link) {
    return registry::mirrored_link(*context.match, link, own_url(context), false);
  };
  if (const auto location = turned(fields.first("Location").value_or("")))
    fields.set("Location", *location);
  const auto [link, rest] = split_once(fields.first("Link").value_or(""), '>');
  if (const auto next = rest && link.starts_with('<') ? turned(link.substr(1)) : std::nullopt)
    fields.set("Link", fmt::format("<{}>{}", *next, rest.value_or("")));
}

class IndexFilter final : public BodyFilter {
 public:
  IndexFilter(bool is_gzipped, std::optional<registry::IndexRewriter> rewriter)
      : rewriter_{std::move(rewriter)} {
    if (is_gzipped) decoder_.emplace();
  }

  void pass(std::string_view bytes, std::string& out) override {
    std::string plain;
    if (decoder_) has_failed_ |= !decoder_->decode(std::exchange(bytes, {}), plain);
    if (decoder_) bytes = plain;
    if (rewriter_) return rewriter_->pass(bytes, out);
    out += bytes;
  }
  std::string finish() override {
    has_failed_ |= decoder_ && !decoder_->is_whole();
    return rewriter_ ? rewriter_->finish() : "";
  }
  bool has_failed() const override { return has_failed_; }

 private:
  std::optional<http::GzipDecoder> decoder_;
  std::optional<registry::IndexRewriter> rewriter_;
  bool has_failed_ = false;
};

std::unique_ptr<BodyFilter> filter_index(const RequestContext& context, http::Fields& fields) {
  const bool is_gzipped = http::is_gzipped(fields);
  if (is_gzipped) fields.add("Vary", "Accept-Encoding");
  const bool rewrites = needs_rewriting(context) && (is_gzipped || !fields.has("Content-Encoding"));
  if (!rewrites && (!is_gzipped || http::accepts_gzip(context.request.fields))) return nullptr;
  fields.extract_if([](const http::Field& field) {
    return http::is_one_of(field.name, {"Content-Encoding", "Accept-Ranges", "Content-MD5",
                                        "Content-Digest", "Repr-Digest", "Digest"}) ||
           starts_with_ignoring_case(field.name, "X-Checksum-");
  });
  if (const auto tag = fields.first("ETag"); tag && tag->starts_with('"'))
    fields.set("ETag", fmt::format("W/{}", *tag));
  if (context.request.method == "HEAD") return std::make_unique<IndexFilter>(false, std::nullopt);
  if (!rewrites) return std::make_unique<IndexFilter>(true, std::nullopt);
  registry::IndexRewriter::Replace replace;
  if (context.is_reverse()) {
    replace = [&context, own = own_url(context)](std::string_view link) {
      const registry::Match& page = *context.match;
      const auto url = page.url.resolve(link);
      return registry::mirrored_link(page, link, own,
                                     url && is_client(context) && acl_allows(context, *url));
    };
  }
  return std::make_unique<IndexFilter>(
      is_gzipped, registry::IndexRewriter{registry::rules_of(context.match->registry->kind),
                                          std::move(replace)});
}

}  // namespace

std::optional<Failure> RegistryFilter::on_route(RequestContext& context) const {
  if (context.asks_by_key) {
    if (context.sibling_flags.registry) context.action = Action::registry;
    return std::nullopt;
  }
  if (context.config->registries.empty()) return std::nullopt;
  if (auto failure = find_match(context)) return failure;
  if (!context.match) return std::nullopt;
  registry::Match& match = *context.match;
  const bool is_checked = !context.is_reverse() && context.key == match.url;
  context.key = match.url;
  if (context.action == Action::purge) {
    context.key = registry::key_of(match);
    return refuse_purge(context, {});
  }
  if (!is_checked && (!match.is_listed() || !context.is_reverse())) {
    if (auto failure = check_unlisted(context, match.url)) return failure;
  }
  // However it arrives, a request for what the operator has named may use the same stored copy.
  context.may_reach_local |= match.is_listed();
  context.cache_policy.role = http::Role::proxy;
  context.takes_redirects = false;
  if (context.action == Action::last_hop) return std::nullopt;
  take_rules(context);

  const bool is_known = match.resource.type != ResourceType::other &&
                        !registry::has_foreign_credential(context.request.fields);
  // Even what is passed on must have the client's token exchanged.
  const bool is_oci = match.registry->kind == registry::Kind::oci &&
                      match.url.path().starts_with(registry::oci::root);
  if (!is_known || context.action != Action::lookup) match.resource = {};
  context.action =
      is_oci || match.resource.type != ResourceType::other ? Action::registry : Action::pass;
  return std::nullopt;
}

void RegistryFilter::on_upstream_request(const RequestContext& context,
                                         http::RequestHead& request) const {
  if (context.treatment && context.treatment->type != registry::Treatment::Type::pass)
    request = context.treatment->narrow(request);
}

bool RegistryFilter::wants_response(const RequestContext& context,
                                    const http::ResponseHead& head) const {
  if (!context.match) return false;
  return head.status != 200 || is_index_page(context, head) ||
         context.match->resource.type == ResourceType::guarded ||
         (context.is_reverse() && head.fields.has("Link"));
}

std::unique_ptr<BodyFilter> RegistryFilter::on_response(const RequestContext& context,
                                                        http::ResponseHead& head) const {
  http::Fields& fields = head.fields;
  const registry::Match& match = *context.match;
  if (context.is_reverse()) turn_fields_to_mirror(context, fields);
  if (context.treatment && head.status < 400) {
    for (const http::Field field : context.treatment->shown.all())
      fields.set(field.name, field.value);
  }
  if (match.registry->kind == registry::Kind::oci &&
      match.url.path().starts_with(registry::oci::root)) {
    fields.set("Docker-Distribution-API-Version", "registry/2.0");
    if (const auto name = registry::oci::take_namespace(context.request.target).name)
      fields.set("OCI-Namespace", percent_escape(*name));
    if (head.status == 401) {
      const http::Url own = context.is_reverse() ? own_url(context) : match.url;
      fields.set("WWW-Authenticate",
                 registry::oci::challenge(own.origin(), registry::oci::Request{match},
                                          context.request.method));
    }
  }
  return is_index_page(context, head) ? filter_index(context, fields) : nullptr;
}

}  // namespace dbdcm::proxy
