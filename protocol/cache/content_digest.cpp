#include "protocol/cache/content_digest.hpp"

#include <array>

#include <fmt/format.h>
#include <openssl/evp.h>
#include <sodium.h>

#include "protocol/http/rule_field.hpp"

namespace dbdcm::cache {
namespace {

constexpr std::string_view git_prefix = "git-";
/// OpenSSL has BLAKE2b in this length only from version 3.2, so it comes from libsodium.
constexpr std::string_view blake2b = "blake2b-256";
constexpr std::size_t blake2b_size = 32;

/// Null for BLAKE2b, and for an unknown algorithm.
const EVP_MD* openssl_hash(std::string_view algorithm) {
  if (algorithm == "sha256") return EVP_sha256();
  if (algorithm == "sha512") return EVP_sha512();
  const bool is_git =
      algorithm.starts_with(git_prefix) && parse_decimal(algorithm.substr(git_prefix.size()));
  return algorithm == "sha1" || is_git ? EVP_sha1() : nullptr;
}

/// Zero for an unknown algorithm.
std::size_t digest_size(std::string_view algorithm) {
  if (algorithm == blake2b) return blake2b_size;
  const EVP_MD* hash = openssl_hash(algorithm);
  return hash ? static_cast<std::size_t>(EVP_MD_get_size(hash)) : 0;
}

}  // namespace

std::optional<ContentDigest> ContentDigest::parse(std::string_view text) {
  const auto [algorithm, hex] = split_once(text, ':');
  return of(algorithm, hex.value_or(""));
}

std::optional<ContentDigest> ContentDigest::of(std::string_view algorithm, std::string_view hex) {
  const std::string lower = lowercase(hex);
  if (lower.empty() || lower.size() != 2 * digest_size(algorithm) ||
      lower.find_first_not_of("0123456789abcdef") != std::string::npos) {
    return std::nullopt;
  }
  ContentDigest digest;
  digest.text_ = fmt::format("{}:{}", algorithm, lower);
  return digest;
}

std::optional<ContentDigest> ContentDigest::demanded_by(const http::Fields& response) {
  const auto text = http::ruled_value(response, http::ruled_digest);
  return text ? parse(*text) : std::nullopt;
}

struct DigestCheck::State {
  crypto_generichash_blake2b_state sodium{};
  /// Null for BLAKE2b.
  std::unique_ptr<EVP_MD_CTX, void (*)(EVP_MD_CTX*)> openssl{nullptr, EVP_MD_CTX_free};
};

DigestCheck::DigestCheck(ContentDigest expected)
    : expected_{std::move(expected)}, state_{std::make_unique<State>()} {
  const std::string_view algorithm = expected_.algorithm();
  if (algorithm == blake2b) {
    // It chooses the fastest code for this processor. Without it, the portable code serves.
    [[maybe_unused]] static const int is_ready = sodium_init();
    crypto_generichash_blake2b_init(&state_->sodium, nullptr, 0, blake2b_size);
    return;
  }
  state_->openssl.reset(EVP_MD_CTX_new());
  if (!state_->openssl ||
      EVP_DigestInit_ex(state_->openssl.get(), openssl_hash(algorithm), nullptr) != 1)
    throw std::bad_alloc{};
  if (algorithm.starts_with(git_prefix))
    add(fmt::format("blob {}{}", algorithm.substr(git_prefix.size()), '\0'));
}

DigestCheck::~DigestCheck() = default;

void DigestCheck::add(std::string_view bytes) {
  if (state_->openssl) {
    EVP_DigestUpdate(state_->openssl.get(), bytes.data(), bytes.size());
  } else {
    crypto_generichash_blake2b_update(
        &state_->sodium, reinterpret_cast<const unsigned char*>(bytes.data()), bytes.size());
  }
}

std::string DigestCheck::value() const {
  std::array<unsigned char, EVP_MAX_MD_SIZE> hash{};
  if (state_->openssl) {
    const decltype(state_->openssl) copy{EVP_MD_CTX_new(), EVP_MD_CTX_free};
    if (!copy || EVP_MD_CTX_copy_ex(copy.get(), state_->openssl.get()) != 1) throw std::bad_alloc{};
    EVP_DigestFinal_ex(copy.get(), hash.data(), nullptr);
  } else {
    crypto_generichash_blake2b_state copy = state_->sodium;
    crypto_generichash_blake2b_final(&copy, hash.data(), blake2b_size);
  }
  const std::string_view bytes{reinterpret_cast<const char*>(hash.data()),
                               digest_size(expected_.algorithm())};
  return fmt::format("{}:{}", expected_.algorithm(), to_hex(bytes));
}

}  // namespace dbdcm::cache
