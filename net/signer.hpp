#pragma once

#include <map>
#include <mutex>
#include <optional>

#include "net/x509.hpp"
#include "protocol/policy/matchers.hpp"

namespace dbdcm::net {

/// What a server shows to pass for one host.
struct Leaf : CertifiedKey {
  std::string host;
  /// The signer first.
  std::vector<Certificate> chain;
};
using LeafPtr = std::shared_ptr<const Leaf>;

/// Issues certificates for intercepted hosts, and keeps the latest. Any thread may use it.
class Signer {
 public:
  static constexpr std::size_t most_leaves = 1024;
  /// A leaf is replaced when it is this old, long before it expires.
  static constexpr Millis renewal_age = 24h;

  /// The text holds an authority's certificate and its key, and perhaps the certificates above it.
  static Result<std::shared_ptr<Signer>> parse(std::string_view pem, WallTime now);

  Signer(CertifiedKey issuer, std::vector<Certificate> chain, PrivateKey leaf_key);

  /// Fails where clients would refuse the result: outside the name constraints, or after the signer
  /// has expired.
  Result<LeafPtr> leaf_for(const std::string& host, WallTime now);
  /// Why it cannot sign for these hosts, if it cannot.
  std::optional<Error> check(const policy::Domain& hosts, WallTime now) const;
  WallTime expires() const { return expires_; }

 private:
  struct Kept {
    LeafPtr leaf;
    WallTime made;
    std::uint64_t last_use = 0;
  };

  std::optional<Error> check_dates(WallTime now) const;
  Result<LeafPtr> issue(const std::string& host, WallTime now) const;

  CertifiedKey issuer_;
  std::vector<Certificate> chain_;
  /// All leaves share it, so that a new host costs one signature.
  PrivateKey leaf_key_;
  WallTime starts_ = WallTime::min();
  WallTime expires_ = WallTime::max();

  std::mutex mutex_;
  std::map<std::string, Kept, std::less<>> leaves_;
  std::uint64_t uses_ = 0;
};

}  // namespace dbdcm::net
