#include "clients/mocks/crypto.hpp"

#include <algorithm>
#include <memory>
#include <vector>

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <openssl/evp.h>
#include <openssl/pem.h>

#include "base/check.hpp"

namespace dbdcm::scenario {
namespace {

const unsigned char* unsigned_data(std::string_view bytes) {
  return reinterpret_cast<const unsigned char*>(bytes.data());
}

std::string hex_digest(const EVP_MD* algorithm, std::string_view bytes) {
  std::vector<unsigned char> digest(static_cast<std::size_t>(EVP_MD_get_size(algorithm)));
  check(EVP_Digest(bytes.data(), bytes.size(), digest.data(), nullptr, algorithm, nullptr) == 1,
        "a digest");
  return fmt::format("{:02x}", fmt::join(digest, ""));
}

}  // namespace

std::string sha1_of(std::string_view bytes) {
  return hex_digest(EVP_sha1(), bytes);
}

std::string sha256_of(std::string_view bytes) {
  return hex_digest(EVP_sha256(), bytes);
}

std::string base64_of(std::string_view bytes) {
  std::string text((bytes.size() + 2) / 3 * 4, '\0');
  EVP_EncodeBlock(reinterpret_cast<unsigned char*>(text.data()), unsigned_data(bytes),
                  static_cast<int>(bytes.size()));
  return text;
}

std::string base64url_of(std::string_view bytes) {
  std::string text = base64_of(bytes);
  std::ranges::replace(text, '+', '-');
  std::ranges::replace(text, '/', '_');
  std::erase(text, '=');
  return text;
}

std::string sign_with_rsa(std::string_view key, std::string_view bytes) {
  const std::unique_ptr<BIO, decltype(&BIO_free)> pem{
      BIO_new_mem_buf(key.data(), static_cast<int>(key.size())), BIO_free};
  const std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)> parsed{
      PEM_read_bio_PrivateKey(pem.get(), nullptr, nullptr, nullptr), EVP_PKEY_free};
  const std::unique_ptr<EVP_MD_CTX, decltype(&EVP_MD_CTX_free)> context{EVP_MD_CTX_new(),
                                                                        EVP_MD_CTX_free};
  check(parsed != nullptr, "a private key");
  auto size = static_cast<std::size_t>(EVP_PKEY_get_size(parsed.get()));
  std::string signature(size, '\0');
  check(EVP_DigestSignInit(context.get(), nullptr, EVP_sha256(), nullptr, parsed.get()) == 1 &&
            EVP_DigestSign(context.get(), reinterpret_cast<unsigned char*>(signature.data()), &size,
                           unsigned_data(bytes), bytes.size()) == 1,
        "a signature");
  return signature;
}

}  // namespace dbdcm::scenario
