#include "base/text_file.hpp"

#include <array>
#include <cstdio>
#include <memory>

#include <fmt/format.h>
#include <iconv.h>

#include "base/text.hpp"
#include "base/units.hpp"

namespace dbdcm {
namespace {

constexpr std::size_t largest_file = 4 * mebibyte;

Result<std::string> read_bytes(const std::filesystem::path& file) {
  const auto failure = [] { return Error{std::generic_category().message(errno)}; };
  const auto close = [](std::FILE* open) { std::fclose(open); };
  const std::unique_ptr<std::FILE, decltype(close)> in{std::fopen(file.c_str(), "re")};
  if (!in) return failure();
  std::string bytes;
  std::array<char, 16 * kibibyte> block{};
  while (bytes.size() <= largest_file) {
    const std::size_t size = std::fread(block.data(), 1, block.size(), in.get());
    if (std::ferror(in.get()) != 0) return failure();
    if (size == 0) return bytes;
    bytes.append(block.data(), size);
  }
  return Error{"it is larger than " + format_size(largest_file)};
}

std::optional<std::string> to_utf8(std::string bytes, const char* encoding) {
  std::string out((bytes.size() * 2) + 4, '\0');
  char* from = bytes.data();
  char* to = out.data();
  std::size_t from_left = bytes.size();
  std::size_t to_left = out.size();
  iconv_t converter = ::iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  ::iconv(converter, &from, &from_left, &to, &to_left);
  ::iconv_close(converter);
  out.resize(out.size() - to_left);
  return from_left == 0 ? std::optional{out} : std::nullopt;
}

/// UTF-16 without a byte-order mark is recognised by the zero byte in its first character.
const char* wide_encoding(std::string_view bytes) {
  if (bytes.size() < 2) return nullptr;
  if (bytes.starts_with("\xff\xfe") || bytes[1] == '\0') return "UTF-16LE";
  return bytes.starts_with("\xfe\xff") || bytes[0] == '\0' ? "UTF-16BE" : nullptr;
}

bool is_utf8(std::string_view text) {
  return std::ranges::all_of(text, [](char c) { return static_cast<unsigned char>(c) < 0x80; }) ||
         to_utf8(std::string{text}, "UTF-8");
}

}  // namespace

Result<std::string> read_small_file(const std::filesystem::path& file) {
  auto bytes = read_bytes(file);
  if (bytes) return bytes;
  return Error{fmt::format("cannot read {}: {}", file.string(), bytes.error().message)};
}

Result<std::string> read_text_file(const std::filesystem::path& file) {
  auto bytes = read_small_file(file);
  if (!bytes) return bytes;
  if (const char* encoding = wide_encoding(*bytes)) {
    auto converted = to_utf8(*bytes, encoding);
    if (!converted) return Error{file.string() + ": it is neither UTF-8 nor UTF-16 text"};
    *bytes = std::move(*converted);
  }
  std::string_view rest = *bytes;
  if (rest.starts_with("\xef\xbb\xbf")) rest.remove_prefix(3);

  std::string text;
  for (unsigned number = 1; !rest.empty(); ++number) {
    std::string_view line = rest.substr(0, rest.find_first_of("\r\n"));
    rest.remove_prefix(line.size());
    rest.remove_prefix(rest.starts_with("\r\n") ? 2 : std::min<std::size_t>(1, rest.size()));
    if (!is_utf8(line)) {
      const auto before_comment = split_list(std::string_view{line}, '#');
      line = trim(line).starts_with('#') ? "" : before_comment.front();
    }
    if (!is_utf8(line)) {
      return Error{fmt::format("{}:{}: this line is not UTF-8; save the file as UTF-8",
                               file.string(), number)};
    }
    text.append(line).push_back('\n');
  }
  return text;
}

}  // namespace dbdcm
