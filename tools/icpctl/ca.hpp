#pragma once

#include "tools/icpctl/commands.hpp"
#include "tools/icpctl/new_files.hpp"

// The commands that make the files of a certificate authority.
namespace dbdcm::icpctl {

inline constexpr std::string_view trust_name = "trust.pem";
inline constexpr std::string_view signer_name = "signer.pem";
inline constexpr std::string_view bundle_name = "bundle.pem";

struct AuthorityFiles {
  NewFile trust;
  NewFile signer;
  WallTime expires;
};

/// Each host is a name, a ".suffix" or an address.
Result<AuthorityFiles> authority_files(const std::filesystem::path& folder,
                                       std::span<const std::string> hosts);
/// The system's roots and then `trust`, for the tools whose setting replaces those roots.
Result<NewFile> bundle_file(const std::filesystem::path& folder, std::string_view trust);

Result<Verdict> ca_create(const Options& options);
Result<Verdict> ca_bundle(const Options& options);

}  // namespace dbdcm::icpctl
