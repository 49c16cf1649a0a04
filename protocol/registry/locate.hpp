#pragma once

#include "protocol/failure.hpp"
#include "protocol/registry/resource.hpp"

// Which registry a request is for, and how that registry's URLs appear on its mirror.
namespace dbdcm::registry {

struct Match {
  const Registry* registry = nullptr;
  /// At the upstream, or wherever the file is.
  http::Url url;
  Resource resource;
  /// The length of the registry's folder in the URL's text. Zero for a place that the operator has
  /// not named, which a client may reach only as it could through the forward proxy.
  std::size_t folder_size = 0;

  bool is_listed() const { return folder_size > 0; }
  /// The match for an index of the same registry.
  Match index_at(http::Url other, std::size_t its_folder_size) const {
    return {.registry = registry,
            .url = std::move(other),
            .resource = {.type = Resource::Type::index},
            .folder_size = its_folder_size};
  }
  /// The start of the URL up to that folder's end, or else up to the root of its host.
  std::string_view folder() const {
    return std::string_view{url.text()}.substr(0, url.text().size() - target().size() + 1);
  }
  /// The path and query below that folder, from its slash on.
  std::string_view target() const {
    return is_listed() ? std::string_view{url.text()}.substr(folder_size - 1) : url.path();
  }
};

/// The URL as it may be logged, if its path holds a credential.
std::optional<std::string> without_token(const Match& match);

/// For a request to the forward proxy. A registry that recognises the path comes before one that
/// does not, and then the longest folder wins.
std::optional<Match> match_url(std::span<const Registry> registries, const http::Url& url);

/// For a request to the mirror at `listen`.
Result<Match, Failure> match_mirror(std::span<const Registry> registries, const Endpoint& listen,
                                    std::string_view target);

/// The path on the registry's mirror that leads to this URL. Absent for a place that is not listed,
/// unless `may_go_anywhere`.
std::optional<std::string> mirror_path(const Registry& registry, const http::Url& url,
                                       bool may_go_anywhere);

/// What stands for a link of the matched page on the mirror, which the client knows as `own`.
/// Absent if the link leads there as it is, is signed, or cannot be followed by the mirror.
std::optional<std::string> mirrored_link(const Match& page, std::string_view link,
                                         const http::Url& own, bool may_go_anywhere);

}  // namespace dbdcm::registry
