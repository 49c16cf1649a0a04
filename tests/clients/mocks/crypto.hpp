#pragma once

#include <string>
#include <string_view>

// The mocks do their own hashing and encoding, so that they cannot share a mistake with the daemon.
namespace dbdcm::scenario {

/// In lower-case hexadecimal.
std::string sha1_of(std::string_view bytes);
std::string sha256_of(std::string_view bytes);

std::string base64_of(std::string_view bytes);
/// The alphabet for URLs, without padding (RFC 7515 §2).
std::string base64url_of(std::string_view bytes);

/// The RS256 signature by a key in PEM form (RFC 7518 §3.3).
std::string sign_with_rsa(std::string_view key, std::string_view bytes);

}  // namespace dbdcm::scenario
