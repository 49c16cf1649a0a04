// The Simple repository API of Python packages (PEP 503, 658 and 691).
#include <fmt/format.h>

#include "protocol/registry/json_search.hpp"
#include "protocol/registry/resource.hpp"

namespace dbdcm::registry {
namespace {

/// A file's name is that of its project, then a hyphen and the version.
std::string project_of(std::string_view file) {
  std::string project;
  for (std::size_t i = 0; i + 1 < file.size() && (file[i] != '-' || !is_digit(file[i + 1])); ++i) {
    const bool is_separator = file[i] == '-' || file[i] == '_' || file[i] == '.';
    if (!is_separator || !project.ends_with('-')) project += is_separator ? '-' : to_lower(file[i]);
  }
  return project;
}

std::optional<cache::ContentDigest> digest_in_page(const std::string& file, std::string_view page) {
  constexpr std::size_t digits = 64;
  const std::string link = fmt::format("/{}#sha256=", file);
  if (const std::size_t at = page.find(link); at != std::string_view::npos)
    return cache::ContentDigest::of("sha256", page.substr(at + link.size(), digits));
  const std::string_view entry = object_around(page, page.find(quote(percent_unescape(file))));
  return cache::ContentDigest::of("sha256", json_value(entry, "/hashes/sha256"));
}

std::optional<Listing> pypi_listing(const http::Url& upstream, std::string_view path) {
  const std::string file{path.substr(path.rfind('/') + 1)};
  if (file.ends_with(".metadata")) return std::nullopt;
  const std::string project = project_of(file);
  // Some indexes have their projects right in the upstream's folder.
  return Listing{
      .indexes = {upstream.with_path(fmt::format("{}simple/{}/", upstream.path(), project)),
                  upstream.with_path(fmt::format("{}{}/", upstream.path(), project))},
      .find_digest = std::bind_front(digest_in_page, file)};
}

}  // namespace

KindRules pypi_rules() {
  using enum Resource::Type;
  return {.paths = {{R"(\.metadata$)", {.type = file}},
                    // PyPI's folders spell the file's hash.
                    {R"(^/packages/([0-9a-f]{2})/([0-9a-f]{2})/([0-9a-f]{60})/[^/]+$)",
                     {.type = file},
                     "blake2b-256"},
                    {R"(\.(whl|zip|egg|tgz|tar\.(gz|bz2|xz))$)", {.type = file}},
                    {R"(/$|^/pypi/.+/json$)",
                     {.type = index, .is_text = true, .varies_by_accept = true}}},
          .link_names = {"href", R"("url")"},
          .listing_of = pypi_listing};
}

}  // namespace dbdcm::registry
