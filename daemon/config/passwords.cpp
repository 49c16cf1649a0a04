#include "daemon/config/passwords.hpp"

#include <fmt/format.h>

#include "base/text.hpp"
#include "base/text_file.hpp"

namespace dbdcm {
namespace {

bool is_hash(std::string_view text) {
  constexpr std::size_t des_length = 13;
  const auto in_des = [](char c) { return is_alpha(c) || is_digit(c) || c == '.' || c == '/'; };
  return (text.starts_with('$') && std::ranges::count(text, '$') >= 3) ||
         text.starts_with("{SHA}") ||
         (text.size() == des_length && std::ranges::all_of(text, in_des));
}

}  // namespace

Result<PasswordHashes> read_passwords(const std::filesystem::path& file) {
  const auto text = read_text_file(file);
  if (!text) return text.error();
  PasswordHashes passwords;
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
    if (!passwords.emplace(trim(name), hash).second) {
      return Error{
          fmt::format("{}:{}: {} is listed twice", file.string(), number, quote(trim(name)))};
    }
  }
  return passwords;
}

}  // namespace dbdcm
