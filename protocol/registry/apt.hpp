#pragma once

#include "protocol/registry/plans.hpp"

// Debian's repository format. A release file gives the digest of each index, so an index is stored
// under that digest, and a client gets the one that belongs to its release file.
namespace dbdcm::registry::apt {

/// The folder of the release file that this URL is, or is listed in.
http::Url suite_of(const http::Url& url, Resource::Type type);

/// For a signature or a listed index: the one that belongs to this release file, which may be
/// empty.
Plan plan_for_release(const Match& match, std::string_view release, const Caller& caller,
                      const http::RequestDirectives& asked);

/// Reads a URL in which apt-cacher-ng's users put "HTTPS///" before the real host.
std::optional<http::Url> behind_https_marker(const http::Url& url);

/// Reads "/HOST/PATH" and "/HTTPS///HOST/PATH".
std::optional<http::Url> url_in_path(std::string_view path);

}  // namespace dbdcm::registry::apt
