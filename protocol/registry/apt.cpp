#include "protocol/registry/apt.hpp"

#include <fmt/format.h>

namespace dbdcm::registry {

KindRules apt_rules() {
  using enum Resource::Type;
  return {
      .paths = {{R"(/by-hash/SHA256/([0-9a-f]{64})$)", {.type = file}, "sha256"},
                {R"(/by-hash/SHA512/([0-9a-f]{128})$)", {.type = file}, "sha512"},
                {R"(\.[ud]?deb$|/pool/.+\.(dsc|diff\.gz|tar\.\w+)$)", {.type = file}},
                {R"(/dists/.+/(binary-[^/]+|source)/Release$)", {.type = listed_index}},
                {R"(/(In)?Release$)", {.type = release}},
                {R"(/Release\.gpg$)", {.type = index}},
                {R"(/(Packages|Sources)(\.(gz|xz|bz2|zst|lz4|lzma))?$)", {.type = listed_index}},
                {R"(/dists/.+/(Contents-[^/]+|(i18n|dep11|cnf|[^/]+\.diff)/[^/]+)$)",
                 {.type = listed_index}}}};
}

namespace apt {

http::Url suite_of(const http::Url& url, Resource::Type type) {
  // A component is one folder. The suite's name may be several, as in "bookworm/updates".
  static const policy::Pattern in_component = *policy::Pattern::parse(
      R"(^(.*/dists/.+?/)[^/]+/(?:debian-installer/)?(?:binary-[^/]+/|source/|i18n/|dep11/|cnf/|Contents-))");
  const std::string_view path = url.path();
  const auto parts = type == Resource::Type::release ? std::nullopt : in_component.groups_in(path);
  return url.with_path(parts ? std::string_view{parts->front()}
                             : path.substr(0, path.rfind('/') + 1));
}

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
  const bool is_main =
      path.find("/Packages.") != std::string_view::npos && !path.ends_with("/Index");
  return ListedIndex{.digest = std::move(*digest),
                     .key = by_hash,
                     .source = is_by_hash && is_main ? by_hash : index};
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
