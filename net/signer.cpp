#include "net/signer.hpp"

#include <fmt/format.h>

#include "base/address.hpp"
#include "protocol/http/date.hpp"

namespace dbdcm::net {
namespace {

constexpr Millis leaf_lifetime = 30 * 24h;

}  // namespace

Result<std::shared_ptr<Signer>> Signer::parse(std::string_view pem, WallTime now) {
  std::vector<Certificate> chain = certificates_in(pem);
  if (chain.empty()) return Error{"it holds no certificate in PEM form"};
  const CertifiedKey issuer{.certificate = chain.front(), .key = key_in(pem)};
  if (!is_authority(issuer.certificate))
    return Error{"its first certificate is not a CA's, and so may not sign others"};
  if (!issuer.key) {
    return Error{
        "it holds no private key, or one with a pass phrase; nodes need signer.pem, and only "
        "clients trust.pem"};
  }
  if (!is_key_of(issuer.key, issuer.certificate))
    return Error{"its key does not belong to its first certificate"};
  const auto leaf_key = make_key();
  if (!leaf_key) return leaf_key.error();
  auto signer = std::make_shared<Signer>(issuer, std::move(chain), *leaf_key);
  if (auto error = signer->check_dates(now)) return *error;
  return signer;
}

Signer::Signer(CertifiedKey issuer, std::vector<Certificate> chain, PrivateKey leaf_key)
    : issuer_{std::move(issuer)}, chain_{std::move(chain)}, leaf_key_{std::move(leaf_key)} {
  for (const Certificate& certificate : chain_) {
    starts_ = std::max(starts_, not_before(certificate));
    expires_ = std::min(expires_, not_after(certificate));
  }
}

std::optional<Error> Signer::check_dates(WallTime now) const {
  if (now >= expires_) return Error{"the signer expired on " + http::format_date(expires_)};
  if (now < starts_) return Error{"the signer is not valid before " + http::format_date(starts_)};
  return std::nullopt;
}

/// It has no common name, which some verifiers would take for a host and hold against the
/// constraints.
Result<LeafPtr> Signer::issue(const std::string& host, WallTime now) const {
  const auto address = Address::parse(host);
  const auto certificate = make_certificate(
      {.key = leaf_key_,
       .not_before = std::max(starts_, now - backdating),
       .not_after = std::min(expires_, now + leaf_lifetime),
       .extensions = {{"basicConstraints", "critical,CA:FALSE"},
                      {"keyUsage", "critical,digitalSignature"},
                      {"extendedKeyUsage", "serverAuth"},
                      {"subjectAltName", address ? "IP:" + address->text() : "DNS:" + host}}},
      &issuer_);
  if (!certificate) return certificate.error();
  for (const Certificate& authority : chain_) {
    if (!permits_names(authority, *certificate))
      return Error{"the signer's name constraints do not cover " + host};
  }
  auto leaf = std::make_shared<Leaf>();
  leaf->certificate = *certificate;
  leaf->key = leaf_key_;
  leaf->host = host;
  leaf->chain = chain_;
  return LeafPtr{std::move(leaf)};
}

Result<LeafPtr> Signer::leaf_for(const std::string& host, WallTime now) {
  if (auto error = check_dates(now)) return *error;
  std::unique_lock lock{mutex_};
  const auto found = leaves_.find(host);
  // The clock may have been set back.
  if (found != leaves_.end() && std::chrono::abs(now - found->second.made) < renewal_age) {
    found->second.last_use = ++uses_;
    return found->second.leaf;
  }
  lock.unlock();
  auto leaf = issue(host, now);
  if (!leaf) return leaf;
  lock.lock();
  leaves_[host] = {.leaf = *leaf, .made = now, .last_use = ++uses_};
  if (leaves_.size() > most_leaves) {
    leaves_.erase(std::ranges::min_element(leaves_, {},
                                           [](const auto& kept) { return kept.second.last_use; }));
  }
  return leaf;
}

std::optional<Error> Signer::check(const policy::Domain& hosts, WallTime now) const {
  const std::string& text = hosts.text();
  const bool has_subdomains = text.starts_with('.');
  auto leaf = issue(text.substr(has_subdomains ? 1 : 0), now);
  if (leaf && has_subdomains) leaf = issue("any-host" + text, now);
  return leaf ? std::nullopt : std::optional{leaf.error()};
}

}  // namespace dbdcm::net
