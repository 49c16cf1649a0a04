#include "protocol/http/basic_auth.hpp"

#include <openssl/evp.h>

#include "base/text.hpp"

namespace dbdcm::http {
namespace {

constexpr std::size_t longest_login = 1024;

/// Calls one of OpenSSL's two base64 functions. Twice the input plus one block is enough room for
/// the output of either.
std::optional<std::string> convert(int (*codec)(unsigned char*, const unsigned char*, int),
                                   std::string_view in) {
  std::string out((2 * in.size()) + 5, '\0');
  const int size =
      codec(reinterpret_cast<unsigned char*>(out.data()),
            reinterpret_cast<const unsigned char*>(in.data()), static_cast<int>(in.size()));
  if (size < 0) return std::nullopt;
  out.resize(static_cast<std::size_t>(size));
  return out;
}

}  // namespace

std::string encode_base64(std::string_view bytes) {
  return convert(EVP_EncodeBlock, bytes).value_or("");
}

std::optional<std::string> decode_base64(std::string_view code) {
  auto text = convert(EVP_DecodeBlock, code);
  // OpenSSL turns the padding into zeros.
  const std::size_t padding = code.size() - (code.find_last_not_of('=') + 1);
  if (text) text->resize(text->size() - std::min(padding, text->size()));
  return text;
}

std::optional<Login> Login::parse(std::string_view text) {
  const auto [user, password] = split_once(text, ':');
  const auto is_control = [](char c) { return static_cast<unsigned char>(c) < ' '; };
  if (user.empty() || !password || text.size() > longest_login ||
      std::ranges::any_of(text, is_control)) {
    return std::nullopt;
  }
  return Login{.user = std::string{user}, .password = std::string{*password}};
}

std::optional<Login> Login::from_field(std::string_view value) {
  const auto [scheme, rest] = split_once(value, ' ');
  const auto text =
      equals_ignoring_case(scheme, "Basic") ? decode_base64(trim(rest.value_or(""))) : std::nullopt;
  return text ? parse(*text) : std::nullopt;
}

std::string Login::to_field() const {
  return "Basic " + encode_base64(user + ':' + password);
}

}  // namespace dbdcm::http
