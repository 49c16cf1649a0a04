#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/names.hpp"
#include "base/time.hpp"
#include "protocol/http/url.hpp"

// What the cache knows of the registries of images, models and packages.
namespace dbdcm::registry {

enum class Kind : std::uint8_t { oci, huggingface, pypi, npm, apt, conda, maven, cargo, go };
inline constexpr auto kind_names =
    names<Kind>("oci", "huggingface", "pypi", "npm", "apt", "conda", "maven", "cargo", "go");

/// One [[registry]] table. Each URL in it is a folder, and ends in a slash.
struct Registry {
  std::optional<std::string> preset;
  Kind kind = Kind::oci;
  /// Only apt may be without one, and is then recognised on any host.
  std::optional<http::Url> upstream;
  std::string name;
  /// Other places that hold its files.
  std::vector<http::Url> downloads;

  /// The mirror's address, and the folder at which this registry appears there.
  std::optional<Endpoint> listen;
  std::string path = "/";
  std::optional<std::string> certificate_file;
  std::optional<std::string> key_file;

  std::optional<std::string> login_file;
  /// The Authorization value for the login in that file. Empty without one.
  std::string account;
  /// Those for which the account is used. A name that ends in * stands for all that start like it.
  std::vector<std::string> repositories;

  std::optional<Millis> index_lifetime;
  Millis approval_lifetime = 1min;

  /// The upstream, if there is one, and then the places for downloads.
  std::vector<http::Url> places() const {
    std::vector<http::Url> all = downloads;
    if (upstream) all.insert(all.begin(), *upstream);
    return all;
  }
};

}  // namespace dbdcm::registry
