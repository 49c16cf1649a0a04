#include "protocol/registry/oci.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "protocol/http/basic_auth.hpp"

namespace dbdcm::registry {

KindRules oci_rules() {
  return {.paths = {{"^/v2/", {.type = Resource::Type::guarded, .takes_query = true}}}};
}

namespace oci {
namespace {

constexpr std::string_view own_token_prefix = "dbdcm.";
constexpr std::string_view push_mark = "push.";
constexpr std::array<std::string_view, 4> manifest_types{
    "application/vnd.oci.image.index.v1+json", "application/vnd.oci.image.manifest.v1+json",
    "application/vnd.docker.distribution.manifest.list.v2+json",
    "application/vnd.docker.distribution.manifest.v2+json"};

std::optional<std::string> parameter_of(std::string_view target, std::string_view name) {
  for (const std::string_view parameter :
       split_list(split_once(target, '?').after.value_or(""), '&')) {
    const auto [key, value] = split_once(parameter, '=');
    if (key == name) return percent_unescape(value.value_or(""));
  }
  return std::nullopt;
}

std::optional<cache::ContentDigest> parse_digest(std::string_view text) {
  const bool is_registered = text.starts_with("sha256:") || text.starts_with("sha512:");
  return is_registered && text == lowercase(text) ? cache::ContentDigest::parse(text)
                                                  : std::nullopt;
}

}  // namespace

Namespaced take_namespace(std::string_view target) {
  const auto [path, query] = split_once(target, '?');
  auto others = split_list(query.value_or(""), '&');
  if (std::erase_if(others, [](std::string_view one) { return one.starts_with("ns="); }) == 0)
    return {.target = std::string{target}};
  return {.target = fmt::format("{}{}{}", path, others.empty() ? "" : "?", fmt::join(others, "&")),
          .name = parameter_of(target, "ns")};
}

Request::Request(Match match) : match_{std::move(match)} {
  static const policy::Pattern in_repository = *policy::Pattern::parse(
      R"(^/v2/([a-z0-9][a-z0-9._/-]*)/(blobs|manifests|tags|referrers)/(uploads/[^/]*|[^/]+)$)");
  static const policy::Pattern tag = *policy::Pattern::parse(R"(^\w[\w.-]{0,127}$)");
  match_.url = match_.url.with_path(take_namespace(match_.url.path()).target);
  const auto [path, query] = split_once(match_.url.path(), '?');
  if (path == root) type = Type::ping;
  if (path == token_path) type = Type::token;
  const auto parts = in_repository.groups_in(path);
  if (!parts) return;
  repository = parts->front();
  const std::string& section = parts->at(1);
  const std::string reference = percent_unescape(parts->back());
  if (section == "referrers" || (section == "tags" && reference == "list")) type = Type::listing;
  if (query || (section != "blobs" && section != "manifests")) return;
  digest = parse_digest(reference);
  if (digest) type = section == "blobs" ? Type::blob : Type::manifest;
  if (section == "manifests" && tag.is_found_in(reference)) type = Type::tag;
}

std::optional<Request> Request::manifest_in(const http::Fields& record) const {
  const auto named = parse_digest(record.first("Docker-Content-Digest").value_or(""));
  if (!named) return std::nullopt;
  Match by_digest = match_;
  by_digest.url = *http::Url::parse(fmt::format("{}manifests/{}", folder(), named->text()));
  return Request{std::move(by_digest)};
}

std::string Request::folder() const {
  return fmt::format("{}{}{}/", match_.url.origin(), root, repository);
}

std::string Request::scope(std::string_view method) const {
  if (repository.empty()) return {};
  const bool is_upload = match_.url.path().find("/blobs/uploads/") != std::string_view::npos;
  const bool reads = (method == "GET" || method == "HEAD") && !is_upload;
  std::string scope = fmt::format("repository:{}:{}", repository, reads ? "pull" : "pull,push");
  if (const auto from = is_upload ? parameter_of(match_.url.path(), "from") : std::nullopt)
    scope += fmt::format(" repository:{}:pull", percent_escape(*from, R"("\)"));
  return scope;
}

bool Request::is_for_account() const {
  return std::ranges::any_of(match_.registry->repositories, [this](std::string_view listed) {
    return listed.ends_with('*') ? repository.starts_with(listed.substr(0, listed.size() - 1))
                                 : repository == listed;
  });
}

Plan Request::probe(const Caller& caller) const {
  const Registry& registry = *match_.registry;
  Plan plan =
      probe_plan(match_, folder(), caller,
                 digest ? registry.approval_lifetime : registry.index_lifetime.value_or(0ms));
  plan.treatment.varies_by_accept = type == Type::tag;
  plan.treatment.scope = scope("GET");
  return plan;
}

Plan Request::content(const Caller& caller) const {
  const std::string& name = digest.value().text();
  Plan plan{.key = match_.url.with_path(fmt::format(
                "{}{}/{}/{}", root, own_segment, type == Type::blob ? "blobs" : "manifests", name)),
            .source = match_.url,
            .treatment = {.type = Treatment::Type::file,
                          .is_guarded = true,
                          .is_for_all_approved = true,
                          .digest = digest,
                          .is_content_addressed = true,
                          .authorization = caller.authorization,
                          .scope = scope("GET")}};
  plan.treatment.shown.add("Docker-Content-Digest", name);
  return plan;
}

Plan Request::listing(const Caller& caller) const {
  Plan plan = probe(caller);
  plan.treatment.type = Treatment::Type::index;
  // A tag comes here if its record, which has the probe's key, names no digest.
  if (type == Type::tag) plan.key = plan.key.with_path(fmt::format("{}?body", plan.key.path()));
  return plan;
}

bool is_signed_manifest(const http::Fields& record) {
  return record.first("Content-Type")
      .value_or("")
      .starts_with("application/vnd.docker.distribution.manifest.v1+");
}

void unify_accept(http::Fields& request) {
  if (std::ranges::all_of(manifest_types,
                          [&](std::string_view type) { return request.lists("Accept", type); }))
    request.set("Accept", fmt::format("{}, */*", fmt::join(manifest_types, ", ")));
}

bool is_for_push(std::string_view authorization) {
  return trim(split_once(authorization, ' ').after.value_or(""))
      .starts_with(fmt::format("{}{}", own_token_prefix, push_mark));
}

std::string token_response(std::string_view target, std::string_view authorization) {
  static const policy::Pattern push_scope =
      *policy::Pattern::parse(R"(repository:[^& ]+:[^&: ]*push)");
  const auto [scheme, code] = split_once(authorization, ' ');
  const std::string token = quote(fmt::format(
      "{}{}{}", own_token_prefix, push_scope.is_found_in(percent_unescape(target)) ? push_mark : "",
      equals_ignoring_case(scheme, "Basic") ? trim(code.value_or("")) : ""));
  return fmt::format(R"({{"token":{0},"access_token":{0},"expires_in":86400}})", token);
}

std::string credential_in(std::string_view authorization) {
  const auto [scheme, rest] = split_once(authorization, ' ');
  std::string_view code = trim(rest.value_or(""));
  const bool is_own = equals_ignoring_case(scheme, "Bearer") && code.starts_with(own_token_prefix);
  if (!is_own && !equals_ignoring_case(scheme, "Basic")) return std::string{authorization};
  if (is_own)
    code.remove_prefix(own_token_prefix.size() +
                       (is_for_push(authorization) ? push_mark.size() : 0));
  // Some clients without a login send an empty one.
  const auto login = http::decode_base64(code);
  return !login || login->size() <= 1 ? "" : fmt::format("Basic {}", code);
}

std::string challenge(std::string_view own_origin, const Request& request,
                      std::string_view method) {
  const std::string scope = request.scope(method);
  return fmt::format(R"(Bearer realm="{}{}",service="dbdcm"{})", own_origin, token_path,
                     scope.empty() ? "" : ",scope=" + quote(scope));
}

std::string error_body(const Request& request, int status, std::string_view message) {
  std::string_view code = "UNKNOWN";
  if (status == 401) code = "UNAUTHORIZED";
  if (status == 403) code = "DENIED";
  if (is_absence(status))
    code = request.type == Request::Type::blob ? "BLOB_UNKNOWN" : "MANIFEST_UNKNOWN";
  if (status == 405) code = "UNSUPPORTED";
  if (status == 429) code = "TOOMANYREQUESTS";
  return fmt::format(R"({{"errors":[{{"code":"{}","message":{}}}]}})", code, quote(message));
}

}  // namespace oci
}  // namespace dbdcm::registry
