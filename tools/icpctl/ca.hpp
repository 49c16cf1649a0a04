#pragma once

#include "tools/icpctl/commands.hpp"
#include "tools/icpctl/new_files.hpp"

// The commands that make the files of a certificate authority.
namespace dbdcm::icpctl {

inline constexpr std::string_view trust_name = "trust.pem";
inline constexpr std::string_view signer_name = "signer.pem";
inline constexpr std::string_view bundle_name = "bundle.pem";

struct AuthorityFiles {
  std::vector<NewFile> files;
  WallTime expires;
  /// Why the bundle is not among the files, if it is not.
  std::optional<Error> lack;
};

/// Each host is a name, a ".suffix" or an address.
Result<AuthorityFiles> authority_files(const std::filesystem::path& folder,
                                       std::span<const std::string> hosts);

Result<Verdict> ca_create(const Options& options);
Result<Verdict> ca_bundle(const Options& options);

}  // namespace dbdcm::icpctl
