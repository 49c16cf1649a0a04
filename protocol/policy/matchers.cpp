#include "protocol/policy/matchers.hpp"

#include <bit>

#include <arpa/inet.h>
#include <fmt/format.h>
#include <re2/re2.h>

#include "base/address.hpp"
#include "base/text.hpp"

namespace dbdcm::policy {
namespace {

/// An address has many spellings, such as "0x7f.1", which a parent might accept.
std::optional<Address> address_in(std::string_view host) {
  if (host.find(':') != std::string_view::npos) return Address::parse(host);
  std::array<std::uint8_t, 4> bytes{};
  in_addr number{};
  if (host.empty() || !is_digit(host.front()) ||
      ::inet_aton(std::string{host}.c_str(), &number) == 0)
    return std::nullopt;
  bytes = std::bit_cast<decltype(bytes)>(number);
  return Address::from_bytes(bytes);
}

std::string as_rewrite(std::string_view replacement) {
  std::string rewrite{replacement};
  for (std::size_t i = 0; i + 1 < rewrite.size(); ++i) {
    if (rewrite[i] == '$' && is_digit(rewrite[i + 1])) rewrite[i] = '\\';
  }
  return rewrite;
}

}  // namespace

Result<Pattern> Pattern::parse(std::string_view text) {
  RE2::Options options;
  options.set_log_errors(false);
  // A URL may hold any bytes. In UTF-8 mode a dot would not match invalid ones, and a URL could
  // evade a rule.
  options.set_encoding(RE2::Options::EncodingLatin1);
  Pattern pattern;
  pattern.compiled_ = std::make_shared<RE2>(re2::StringPiece{text.data(), text.size()}, options);
  if (!pattern.compiled_->ok()) return Error{pattern.compiled_->error()};
  return pattern;
}

bool Pattern::is_found_in(std::string_view text) const {
  return RE2::PartialMatch({text.data(), text.size()}, *compiled_);
}

std::optional<std::vector<std::string>> Pattern::groups_in(std::string_view text) const {
  std::vector<re2::StringPiece> found(
      static_cast<std::size_t>(compiled_->NumberOfCapturingGroups()) + 1);
  if (!compiled_->Match({text.data(), text.size()}, 0, text.size(), RE2::UNANCHORED, found.data(),
                        static_cast<int>(found.size()))) {
    return std::nullopt;
  }
  return std::vector<std::string>(found.begin() + 1, found.end());
}

std::optional<Error> Pattern::check_replacement(std::string_view replacement) const {
  std::string problem;
  if (compiled_->CheckRewriteString(as_rewrite(replacement), &problem)) return std::nullopt;
  return Error{problem};
}

std::string Pattern::replaced(std::string text, std::string_view replacement) const {
  RE2::Replace(&text, *compiled_, as_rewrite(replacement));
  return text;
}

std::string Pattern::text() const {
  return compiled_ ? compiled_->pattern() : "";
}

std::optional<Domain> Domain::parse(std::string_view text) {
  Domain domain;
  if (const auto address = Address::parse(text)) {
    domain.text_ = address->text();
    return domain;
  }
  if (text.starts_with("*.")) text.remove_prefix(1);
  const bool with_subdomains = text.starts_with('.');
  const auto server = HostPort::parse(fmt::format("{}:1", text.substr(with_subdomains ? 1 : 0)));
  if (!server) return std::nullopt;
  domain.text_ = (with_subdomains ? "." : "") + server->host;
  return domain;
}

bool Domain::contains(std::string_view host) const {
  if (text_.starts_with('.'))
    return host.ends_with(text_) || host == std::string_view{text_}.substr(1);
  const auto address = address_in(host);
  return address ? address->text() == text_ : host == text_;
}

bool any_contains(std::span<const Domain> domains, std::string_view host) {
  return std::ranges::any_of(domains,
                             [host](const Domain& domain) { return domain.contains(host); });
}

std::optional<PortRange> PortRange::parse(std::string_view text) {
  const auto [low, high] = split_once(text, '-');
  const auto first = parse_decimal(trim(low));
  const auto last = high ? parse_decimal(trim(*high)) : first;
  if (!first || !last || *first > *last || *last > UINT16_MAX) return std::nullopt;
  return PortRange{.first = static_cast<std::uint16_t>(*first),
                   .last = static_cast<std::uint16_t>(*last)};
}

std::string PortRange::text() const {
  return first == last ? std::to_string(first) : fmt::format("{}-{}", first, last);
}

}  // namespace dbdcm::policy
