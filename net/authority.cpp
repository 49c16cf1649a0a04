#include "net/authority.hpp"

#include <set>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/address.hpp"
#include "base/text.hpp"

namespace dbdcm::net {
namespace {

constexpr Millis authority_lifetime = 3650 * 24h;

/// A kind of name that the constraints do not mention stays unrestricted, so they mention both.
Result<std::string> name_constraints(std::span<const policy::Domain> hosts) {
  std::set<std::string> names;
  std::set<std::string> addresses;
  for (const policy::Domain& host : hosts) {
    const std::string& text = host.text();
    if (text.find("..") != std::string::npos)
      return Error{fmt::format("{} is not a host: it has an empty label", quote(text))};
    if (const auto address = Address::parse(text)) {
      addresses.insert(fmt::format(
          "permitted;IP:{}/{}", text,
          address->is_v4() ? "255.255.255.255" : "ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff"));
    } else {
      names.insert("permitted;DNS:" + text.substr(text.starts_with('.') ? 1 : 0));
    }
  }
  // Verifiers differ on what an empty name excludes. No host is under this one (RFC 6761 §6.4).
  if (names.empty()) names = {"permitted;DNS:invalid"};
  if (addresses.empty()) addresses = {"excluded;IP:0.0.0.0/0.0.0.0", "excluded;IP:::/::"};
  return fmt::format("critical,{},{}", fmt::join(names, ","), fmt::join(addresses, ","));
}

/// Without a root, it makes the root.
Result<CertifiedKey> make_constrained(const std::string& constraints, WallTime now,
                                      const CertifiedKey* root) {
  const auto key = make_key();
  if (!key) return key.error();
  // The time tells two authorities apart in a client's trust store.
  CertificateRequest request{
      .key = *key,
      .common_name =
          fmt::format("dbdcm {} {}", root ? "signer" : "root", now.time_since_epoch().count()),
      .not_before = now - backdating,
      .not_after = now + authority_lifetime,
      .extensions = {{"basicConstraints", fmt::format("critical,CA:TRUE,pathlen:{}", root ? 0 : 1)},
                     {"keyUsage", "critical,keyCertSign,cRLSign"},
                     {"nameConstraints", constraints}}};
  if (root) request.extensions.emplace_back("extendedKeyUsage", "serverAuth");
  const auto certificate = make_certificate(request, root);
  if (!certificate) return certificate.error();
  return CertifiedKey{.certificate = *certificate, .key = *key};
}

}  // namespace

Result<NewAuthority> make_authority(std::span<const policy::Domain> hosts, WallTime now) {
  if (hosts.empty()) return Error{"an authority needs at least one host"};
  const auto constraints = name_constraints(hosts);
  if (!constraints) return constraints.error();
  const auto root = make_constrained(*constraints, now, nullptr);
  if (!root) return root.error();
  const auto signer = make_constrained(*constraints, now, &*root);
  if (!signer) return signer.error();
  return NewAuthority{.trust = to_pem(root->certificate),
                      .signer = to_pem(signer->certificate) + to_pem(signer->key),
                      .expires = not_after(signer->certificate)};
}

}  // namespace dbdcm::net
