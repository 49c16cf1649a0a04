// Cargo's sparse registry protocol.
#include <fmt/format.h>

#include "protocol/registry/json_search.hpp"
#include "protocol/registry/resource.hpp"

namespace dbdcm::registry {
namespace {

std::string index_file_of(const std::string& crate) {
  if (crate.size() <= 2) return fmt::format("{}/{}", crate.size(), crate);
  if (crate.size() == 3) return fmt::format("3/{}/{}", crate.front(), crate);
  return fmt::format("{}/{}/{}", crate.substr(0, 2), crate.substr(2, 2), crate);
}

/// The index has one line of JSON for each version.
std::optional<cache::ContentDigest> digest_in_lines(const std::string& version,
                                                    std::string_view lines) {
  const std::string quoted = quote(version);
  for (Halves rest{.after = lines}; rest.after;) {
    rest = split_once(*rest.after, '\n');
    if (rest.before.find(quoted) != std::string_view::npos &&
        json_value(rest.before, "/vers") == version)
      return cache::ContentDigest::of("sha256", json_value(rest.before, "/cksum"));
  }
  return std::nullopt;
}

std::optional<Listing> cargo_listing(const http::Url& upstream, std::string_view path) {
  static const policy::Pattern usual = *policy::Pattern::parse(R"(/([\w-]+)/([^/]+)/download$)");
  static const policy::Pattern named =
      *policy::Pattern::parse(R"(/([\w-]+?)-(\d+\.\d+\.[^/]+)\.crate$)");
  auto parts = usual.groups_in(path);
  if (!parts) parts = named.groups_in(path);
  if (!parts) return std::nullopt;
  return Listing{.indexes = {upstream.with_path(fmt::format(
                     "{}{}", upstream.path(), index_file_of(lowercase(parts->front()))))},
                 .find_digest = std::bind_front(digest_in_lines, percent_unescape(parts->back()))};
}

}  // namespace

KindRules cargo_rules() {
  using enum Resource::Type;
  return {.paths = {{R"(\.crate$|/\d+\.\d+\.\d+[^/]*/download$)", {.type = file}},
                    {R"(^/(config\.json|([12]|3/[^/]|[^/]{2}/[^/]{2})/[^/]+)$)",
                     {.type = index, .is_text = true}}},
          .link_names = {R"("dl")"},
          .listing_of = cargo_listing};
}

}  // namespace dbdcm::registry
