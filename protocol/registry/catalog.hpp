#pragma once

#include "protocol/registry/locate.hpp"

// A catalog is an index that lists a whole repository: apt's Packages, or conda's repodata. It is
// too long to search for each file, so it is read once into a table of digests.
namespace dbdcm::registry {

struct Catalog {
  /// A later catalog with the same place is a newer version or another compression of this one.
  std::string place;
  /// The start of the URLs of the files that it lists.
  std::string root;

  /// Absent unless the URL is that of a catalog.
  static std::optional<Catalog> at(const Match& match);
};

/// The table for the catalog with these bytes. It is empty if they cannot be read, or if it would
/// be larger than `limit`.
std::string make_digest_table(Kind kind, std::string_view bytes, std::size_t limit);

/// `name` is a file's URL below the catalog's root.
std::optional<cache::ContentDigest> find_in_digest_table(std::string_view table,
                                                         std::string_view name);

}  // namespace dbdcm::registry
