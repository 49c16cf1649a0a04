#pragma once

#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "base/result.hpp"
#include "base/time.hpp"

struct evp_pkey_st;
struct x509_st;

// Keys and X.509 certificates, through OpenSSL. Once made they do not change, so any thread may use
// them.
namespace dbdcm::net {

using PrivateKey = std::shared_ptr<evp_pkey_st>;
using Certificate = std::shared_ptr<x509_st>;

struct CertifiedKey {
  Certificate certificate;
  PrivateKey key;
};

struct CertificateRequest {
  PrivateKey key;
  /// The subject is the organisation "dbdcm", and this unless it is empty.
  std::string common_name;
  WallTime not_before;
  WallTime not_after;
  /// Names and values as in OpenSSL's configuration files. The key identifiers are added to them.
  std::vector<std::pair<std::string, std::string>> extensions;
};

/// A certificate starts this long before it is made, for clients whose clocks are behind.
inline constexpr Millis backdating = 48h;

/// On the curve P-256, which every client takes.
Result<PrivateKey> make_key();
/// Without an issuer, the certificate is self-signed.
Result<Certificate> make_certificate(const CertificateRequest& request, const CertifiedKey* issuer);

std::string to_pem(const Certificate& certificate);
std::string to_pem(const PrivateKey& key);
/// Those that the text holds, in its order.
std::vector<Certificate> certificates_in(std::string_view pem);
/// Null if the text holds none, or it has a pass phrase.
PrivateKey key_in(std::string_view pem);

WallTime not_before(const Certificate& certificate);
WallTime not_after(const Certificate& certificate);
bool is_authority(const Certificate& certificate);
bool is_key_of(const PrivateKey& key, const Certificate& certificate);
/// Whether the authority's name constraints, if it has any, allow all the names in `leaf`.
bool permits_names(const Certificate& authority, const Certificate& leaf);

}  // namespace dbdcm::net
