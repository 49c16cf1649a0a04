#include "protocol/registry/apt.hpp"

#include <fmt/format.h>

#include "directory/hash.hpp"

namespace dbdcm::registry {

KindRules apt_rules() {
  using enum Resource::Type;
  return {.paths = {
              {R"(/by-hash/SHA256/([0-9a-f]{64})$)", {.type = file}, "sha256"},
              {R"(/by-hash/SHA512/([0-9a-f]{128})$)", {.type = file}, "sha512"},
              {R"(_\d[^/]*_\w+\.[ud]?deb$|/pool/.+\.([ud]?deb|dsc|diff\.gz|tar\.\w+)$)",
               {.type = file}},
              // Vendors offer their latest version under one name, such as "app_current_amd64.deb".
              {R"(\.deb$)", {.type = index}},
              {R"(/dists/.+/(binary-[^/]+|source)/Release$)", {.type = listed_index}},
              {R"(/(In)?Release$)", {.type = release}},
              {R"(/Release\.gpg$)", {.type = signature}},
              {R"(/(Packages|Sources)(\.(gz|xz|bz2|zst|lz4|lzma))?$)", {.type = listed_index}},
              {R"(/dists/.+/(Contents-[^/]+|(i18n|dep11|cnf|[^/]+\.diff)/[^/]+)$)",
               {.type = listed_index}}}};
}

namespace apt {
namespace {

/// A signature cannot be checked here. It is asked for again after this, in case the upstream had
/// replaced the release file but not yet its signature.
constexpr Millis signature_lifetime = 1min;

struct ListedIndex {
  cache::ContentDigest digest;
  /// Its URL by hash, whether the upstream offers that or not.
  http::Url key;
  http::Url source;
};

std::optional<ListedIndex> find_in_release(std::string_view release, const http::Url& index) {
  const std::string_view path = index.path();
  const std::string_view name =
      path.substr(suite_of(index, Resource::Type::listed_index).path().size());
  bool is_by_hash = false;
  bool is_in_list = false;
  std::optional<cache::ContentDigest> digest;
  for (Halves rest{.after = release}; rest.after;) {
    rest = split_once(*rest.after, '\n');
    const std::string_view line = trim(split_once(rest.before, '\r').before);
    if (!rest.before.starts_with(' ')) {
      is_in_list = equals_ignoring_case(line, "SHA256:");
      is_by_hash |= equals_ignoring_case(line, "Acquire-By-Hash: yes");
    } else if (is_in_list && line.substr(line.rfind(' ') + 1) == name) {
      digest = cache::ContentDigest::of("sha256", split_once(line, ' ').before);
    }
  }
  if (!digest) return std::nullopt;
  const http::Url by_hash = index.with_path(
      fmt::format("{}/by-hash/SHA256/{}", path.substr(0, path.rfind('/')), digest->hex()));
  // Only the main indexes are sure to be offered by hash.
  const bool is_main = path.substr(path.rfind('/')).starts_with("/Packages.");
  return ListedIndex{.digest = std::move(*digest),
                     .key = by_hash,
                     .source = is_by_hash && is_main ? by_hash : index};
}

}  // namespace

http::Url suite_of(const http::Url& url, Resource::Type type) {
  // A component is one folder. The suite's name may be several, as in "bookworm/updates".
  static const policy::Pattern in_component = *policy::Pattern::parse(
      R"(^(.*/dists/.+?/)[^/]+/(?:debian-installer/)?(?:binary-[^/]+/|source/|i18n/|dep11/|cnf/|Contents-))");
  const std::string_view path = url.path();
  const auto parts =
      type == Resource::Type::listed_index ? in_component.groups_in(path) : std::nullopt;
  return url.with_path(parts ? std::string_view{parts->front()}
                             : path.substr(0, path.rfind('/') + 1));
}

Plan plan_for_release(const Match& match, std::string_view release, const Caller& caller,
                      const http::RequestDirectives& asked) {
  if (match.resource.type == Resource::Type::signature && !release.empty()) {
    Plan plan = table_plan(match, caller, asked);
    plan.key = plan.key.with_path(
        fmt::format("{}/{}/{:x}", plan.key.path(), own_segment, hash_text(release)));
    plan.treatment.lifetime = signature_lifetime;
    return plan;
  }
  const auto listed = find_in_release(release, match.url);
  if (!listed) return table_plan(match, caller, asked);
  Match by_hash = match;
  by_hash.url = listed->key;
  // What a credential obtains stays an index of that caller's, so that the upstream is asked about
  // it.
  by_hash.resource = {.type = caller.is_anonymous() ? Resource::Type::file : Resource::Type::index,
                      .digest = listed->digest};
  Plan plan = table_plan(by_hash, caller, asked);
  plan.source = listed->source;
  plan.treatment.is_content_addressed = caller.is_anonymous();
  return plan;
}

std::optional<http::Url> behind_https_marker(const http::Url& url) {
  if (url.authority() != "https") return std::nullopt;
  const std::string_view path = url.path();
  const auto real = http::Url::parse(
      fmt::format("https://{}", path.substr(std::min(path.size(), path.find_first_not_of('/')))));
  return real ? std::optional{*real} : std::nullopt;
}

std::optional<http::Url> url_in_path(std::string_view path) {
  // apt escapes the colon before a port.
  const std::size_t marker =
      starts_with_ignoring_case(path, "/HTTPS/") ? path.find_first_not_of('/', 6) : 1;
  const auto [host, rest] = split_once(path.substr(std::min(path.size(), marker)), '/');
  const auto url = http::Url::parse(fmt::format("{}://{}/{}", marker == 1 ? "http" : "https",
                                                percent_unescape(host), rest.value_or("")));
  return url && rest ? std::optional{*url} : std::nullopt;
}

}  // namespace apt
}  // namespace dbdcm::registry
