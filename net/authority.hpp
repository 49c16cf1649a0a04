#pragma once

#include <span>

#include "net/x509.hpp"
#include "protocol/policy/matchers.hpp"

namespace dbdcm::net {

/// A certificate authority for interception, in PEM form.
struct NewAuthority {
  /// The root, for clients. Its key no longer exists.
  std::string trust;
  /// An intermediate and its key, for nodes.
  std::string signer;
  WallTime expires;
};

/// Both certificates are name-constrained to the hosts, since Java ignores a root's constraints.
/// X.509 cannot permit a name without those below it.
Result<NewAuthority> make_authority(std::span<const policy::Domain> hosts, WallTime now);

}  // namespace dbdcm::net
