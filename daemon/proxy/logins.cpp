#include "daemon/proxy/logins.hpp"

#include <apr_md5.h>
#include <openssl/crypto.h>
#include <openssl/sha.h>

namespace dbdcm::proxy {
namespace {

/// Past this, a new password is not checked, so that guessing cannot use up the memory.
constexpr std::size_t most_waiting_logins = 1024;

std::array<unsigned char, SHA256_DIGEST_LENGTH> digest_of(const http::Login& login,
                                                          const std::string& hash) {
  const std::string salted = hash + ':' + login.password;
  std::array<unsigned char, SHA256_DIGEST_LENGTH> digest{};
  SHA256(reinterpret_cast<const unsigned char*>(salted.data()), salted.size(), digest.data());
  return digest;
}

bool matches(const http::Login& login, const std::string& hash) {
  return apr_password_validate(login.password.c_str(), hash.c_str()) == APR_SUCCESS;
}

}  // namespace

io::Task<Logins::Outcome> Logins::check(io::Loop& loop, const PasswordHashes& hashes,
                                        http::Login login) {
  if (hashes.empty()) co_return Outcome::wrong;
  const auto user = hashes.find(login.user);
  const bool is_known = user != hashes.end();
  if (is_known && has_accepted(login, user->second)) co_return Outcome::right;
  if (waiting_ >= most_waiting_logins) co_return Outcome::too_busy;
  // The job counts until it has run, even if its request is cancelled.
  ++waiting_;
  // An unknown user takes as long as a known one, so that the time gives no name away.
  const auto job = [this, login, is_known, hash = (is_known ? user : hashes.begin())->second] {
    const bool is_match = is_known ? verify(login, hash) : matches(login, hash);
    --waiting_;
    return is_known && is_match;
  };
  const std::optional<bool> is_right = co_await thread_.run(loop, job);
  if (!is_right) co_return Outcome::too_busy;
  co_return *is_right ? Outcome::right : Outcome::wrong;
}

bool Logins::has_accepted(const http::Login& login, const std::string& hash) {
  const Digest digest = digest_of(login, hash);
  const std::scoped_lock lock{mutex_};
  const auto found = accepted_.find(login.user);
  return found != accepted_.end() &&
         CRYPTO_memcmp(found->second.data(), digest.data(), digest.size()) == 0;
}

bool Logins::verify(const http::Login& login, const std::string& hash) {
  // A burst of requests queues one login many times.
  if (has_accepted(login, hash)) return true;
  if (!matches(login, hash)) return false;
  const Digest digest = digest_of(login, hash);
  const std::scoped_lock lock{mutex_};
  accepted_[login.user] = digest;
  return true;
}

}  // namespace dbdcm::proxy
