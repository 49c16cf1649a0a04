// npm's registry API.
#include <fmt/format.h>

#include "protocol/http/basic_auth.hpp"
#include "protocol/registry/json_search.hpp"
#include "protocol/registry/resource.hpp"

namespace dbdcm::registry {
namespace {

std::optional<cache::ContentDigest> digest_in_packument(const std::string& tarball,
                                                        std::string_view packument) {
  const std::string_view dist = object_around(packument, packument.find(tarball + '"'));
  if (!json_value(dist, "/tarball").ends_with(tarball)) return std::nullopt;
  constexpr std::string_view prefix = "sha512-";
  const std::string integrity = json_value(dist, "/integrity");
  const auto hash = integrity.starts_with(prefix)
                        ? http::decode_base64(integrity.substr(prefix.size()))
                        : std::nullopt;
  const auto digest = cache::ContentDigest::of("sha512", to_hex(hash.value_or("")));
  return digest ? digest : cache::ContentDigest::of("sha1", json_value(dist, "/shasum"));
}

/// A tarball is at /NAME/-/FILE. The slash in a scoped name is escaped in the packument's URL.
std::optional<Listing> npm_listing(const http::Url& upstream, std::string_view path) {
  const std::size_t end = path.find("/-/");
  if (end == std::string_view::npos || end == 0) return std::nullopt;
  const auto [scope, name] = split_once(path.substr(1, end - 1), '/');
  Listing listing{.find_digest = std::bind_front(digest_in_packument,
                                                 std::string{path.substr(path.rfind('/'))})};
  for (const std::string_view slash : {"%2f", "%2F", "/"}) {
    listing.indexes.push_back(upstream.with_path(
        fmt::format("{}{}{}{}", upstream.path(), scope, name ? slash : "", name.value_or(""))));
    if (!name) break;
  }
  return listing;
}

}  // namespace

KindRules npm_rules() {
  using enum Resource::Type;
  return {.paths =
              {{R"(\.tgz$)", {.type = file}},
               // A package, or one of its versions or tags. What starts with /-/ is about the user.
               {R"(^/(@[^/]+/)?[^/_.-][^/]*(/[^/-][^/]*)?$)",
                {.type = index, .is_text = true, .varies_by_accept = true}}},
          .link_names = {R"("tarball")"},
          .listing_of = npm_listing};
}

}  // namespace dbdcm::registry
