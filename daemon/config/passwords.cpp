#include "daemon/config/passwords.hpp"

#include <apr_md5.h>
#include <fmt/format.h>
#include <openssl/crypto.h>
#include <openssl/sha.h>

#include "base/text.hpp"
#include "base/text_file.hpp"

namespace dbdcm {
namespace {

std::array<unsigned char, SHA256_DIGEST_LENGTH> digest_of(std::string_view hash,
                                                          std::string_view password) {
  const std::string salted = fmt::format("{}:{}", hash, password);
  std::array<unsigned char, SHA256_DIGEST_LENGTH> digest{};
  SHA256(reinterpret_cast<const unsigned char*>(salted.data()), salted.size(), digest.data());
  return digest;
}

bool is_hash(std::string_view text) {
  constexpr std::size_t des_length = 13;
  const auto in_des = [](char c) { return is_alpha(c) || is_digit(c) || c == '.' || c == '/'; };
  return (text.starts_with('$') && std::ranges::count(text, '$') >= 3) ||
         text.starts_with("{SHA}") ||
         (text.size() == des_length && std::ranges::all_of(text, in_des));
}

}  // namespace

Result<std::shared_ptr<Passwords>> Passwords::read(const std::filesystem::path& file) {
  const auto text = read_text_file(file);
  if (!text) return text.error();
  auto passwords = std::make_shared<Passwords>();
  unsigned number = 0;
  for (Halves rest = split_once(*text, '\n'); rest.after; rest = split_once(*rest.after, '\n')) {
    ++number;
    const std::string_view line = trim(rest.before);
    if (line.empty() || line.starts_with('#')) continue;
    const auto [name, fields] = split_once(line, ':');
    // A third field is a comment.
    const std::string_view hash = trim(split_once(fields.value_or(""), ':').before);
    if (trim(name).empty() || !is_hash(hash)) {
      return Error{fmt::format(
          "{}:{}: expected a user, a colon and a password hash, as `htpasswd -B` writes",
          file.string(), number)};
    }
    if (!passwords->users_.emplace(trim(name), User{.hash = std::string{hash}}).second) {
      return Error{
          fmt::format("{}:{}: {} is listed twice", file.string(), number, quote(trim(name)))};
    }
  }
  return passwords;
}

bool Passwords::has_accepted(const http::Login& login) const {
  const auto user = users_.find(login.user);
  if (user == users_.end()) return false;
  const Digest digest = digest_of(user->second.hash, login.password);
  const std::scoped_lock lock{mutex_};
  const std::optional<Digest>& accepted = user->second.accepted;
  return accepted && CRYPTO_memcmp(accepted->data(), digest.data(), digest.size()) == 0;
}

bool Passwords::verify(const http::Login& login) {
  if (users_.empty()) return false;
  if (has_accepted(login)) return true;
  const auto found = users_.find(login.user);
  // An unknown user takes as long as a known one, so that the time gives no name away.
  User& user = (found == users_.end() ? users_.begin() : found)->second;
  if (apr_password_validate(login.password.c_str(), user.hash.c_str()) != APR_SUCCESS ||
      found == users_.end()) {
    return false;
  }
  const Digest digest = digest_of(user.hash, login.password);
  const std::scoped_lock lock{mutex_};
  user.accepted = digest;
  return true;
}

}  // namespace dbdcm
