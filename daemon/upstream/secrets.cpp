#include "daemon/upstream/secrets.hpp"

#include <openssl/hmac.h>
#include <openssl/rand.h>

#include "base/check.hpp"
#include "protocol/icp/bytes.hpp"

namespace dbdcm::upstream {

Secrets::Secrets() {
  check(RAND_bytes(key_.data(), static_cast<int>(key_.size())) == 1, "the system has random bytes");
}

std::string Secrets::seal(std::string_view text) const {
  std::string mac(32, '\0');
  if (!HMAC(EVP_sha256(), key_.data(), static_cast<int>(key_.size()),
            reinterpret_cast<const unsigned char*>(text.data()), text.size(),
            reinterpret_cast<unsigned char*>(mac.data()), nullptr)) {
    throw std::bad_alloc{};
  }
  return mac;
}

std::uint64_t Secrets::proof_for(std::uint64_t sibling) const {
  const std::string mac = seal("proof " + std::to_string(sibling));
  // Zero means that there is none.
  return icp::ByteReader{mac}.integer<std::uint64_t>() | 1U;
}

}  // namespace dbdcm::upstream
