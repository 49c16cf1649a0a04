// What becomes of a registry's responses on their way to the client.
#include <fmt/format.h>

#include "daemon/proxy/context.hpp"
#include "daemon/proxy/filters/registry.hpp"
#include "daemon/proxy/filters/reverse.hpp"
#include "protocol/http/gzip.hpp"
#include "protocol/http/validation.hpp"
#include "protocol/registry/links.hpp"
#include "protocol/registry/oci.hpp"

namespace dbdcm::proxy {
namespace {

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
    if (decoder_) {
      has_failed_ |= !decoder_->decode(bytes, plain);
      bytes = plain;
    }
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
  http::forget_exact_bytes(fields);
  fields.extract_if([](const http::Field& field) {
    return equals_ignoring_case(field.name, "Content-Encoding") ||
           starts_with_ignoring_case(field.name, "X-Checksum-");
  });
  if (context.request.method == "HEAD") return std::make_unique<IndexFilter>(false, std::nullopt);
  if (!rewrites) return std::make_unique<IndexFilter>(true, std::nullopt);
  registry::IndexRewriter::Replace replace;
  if (context.is_reverse()) {
    replace = [&context, own = own_url(context)](std::string_view link) {
      const registry::Match& page = *context.match;
      const auto url = page.url.resolve(link);
      return registry::mirrored_link(page, link, own,
                                     url && context.is_client() && context.may_ask(url->server()));
    };
  }
  return std::make_unique<IndexFilter>(
      is_gzipped, registry::IndexRewriter{registry::rules_of(context.match->registry->kind),
                                          std::move(replace)});
}

}  // namespace

bool RegistryFilter::wants_response(const RequestContext& context,
                                    const http::ResponseHead& head) const {
  if (!context.match) return false;
  return head.status != 200 || is_index_page(context, head) ||
         context.match->resource.type == registry::Resource::Type::guarded ||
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
  if (registry::oci::is_api(match)) {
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
