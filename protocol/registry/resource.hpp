#pragma once

#include <functional>
#include <span>

#include "protocol/cache/content_digest.hpp"
#include "protocol/policy/matchers.hpp"
#include "protocol/registry/registry.hpp"

namespace dbdcm::registry {

/// What a path stands for in its registry.
struct Resource {
  enum class Type : std::uint8_t {
    other,  // It is passed on, and never stored.
    file,   // It never changes.
    index,  // It must be checked.
    // apt's release file, its detached signature, and an index whose digest stands in it.
    release,
    signature,
    listed_index,
    // Its kind has logic of its own for it: see oci.hpp and huggingface.hpp.
    guarded,
  };

  Type type = Type::other;
  /// It is text, and so is fetched and stored compressed.
  bool is_text = false;
  bool varies_by_accept = false;
  bool takes_query = false;
  /// Set if the path names it.
  std::optional<cache::ContentDigest> digest;
};

/// One row of a kind's table.
struct PathRule {
  /// With an algorithm, the pattern's groups together are the digest.
  PathRule(std::string_view its_pattern, Resource its_resource, std::string_view its_algorithm = {})
      : pattern{*policy::Pattern::parse(its_pattern)},
        resource{std::move(its_resource)},
        algorithm{its_algorithm} {}

  policy::Pattern pattern;
  Resource resource;
  std::string_view algorithm;
};

/// Where a registry names the digest of a file whose path does not.
struct Listing {
  /// The URLs that the index may have.
  std::vector<http::Url> indexes;
  /// Finds the digest in the text of that index.
  std::function<std::optional<cache::ContentDigest>(std::string_view)> find_digest;
};

/// How one kind of registry names things.
struct KindRules {
  /// The first that matches decides. They see the path below the registry's folder, from its slash
  /// on and without the query.
  std::vector<PathRule> paths;
  /// The HTML attributes, and the JSON keys with their quotes, that link to files.
  std::vector<std::string_view> link_names;
  /// JSON keys that would lead a client past the cache.
  std::vector<std::string_view> hidden_names;
  /// Null if its files are not looked up in an index.
  std::optional<Listing> (*listing_of)(const http::Url& upstream, std::string_view path) = nullptr;
};

// Each of these is in the file of its kind.
KindRules oci_rules();
KindRules huggingface_rules();
KindRules pypi_rules();
KindRules npm_rules();
KindRules apt_rules();
KindRules conda_rules();
KindRules maven_rules();
KindRules cargo_rules();
KindRules go_rules();

const KindRules& rules_of(Kind kind);

/// The keys that the cache makes for itself have this segment, and no client's URL with it is
/// stored.
inline constexpr std::string_view own_segment = "_dbdcm";

/// `target` is a path and query below the registry's folder, from its slash on.
Resource classify(Kind kind, std::string_view target);

}  // namespace dbdcm::registry
