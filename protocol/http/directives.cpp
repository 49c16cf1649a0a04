#include "protocol/http/directives.hpp"

#include <algorithm>

#include "base/text.hpp"

namespace dbdcm::http {
namespace {

constexpr Seconds longest_delta{std::int64_t{1} << 31};

class Directive {
 public:
  explicit Directive(std::string_view member) : halves_{split_once(member, '=')} {}

  bool is(std::string_view name) const { return equals_ignoring_case(trim(halves_.before), name); }

  std::optional<std::string_view> argument() const {
    if (!halves_.after) return std::nullopt;
    const std::string_view text = *halves_.after;
    const bool in_quotes = text.size() >= 2 && text.front() == '"' && text.back() == '"';
    return in_quotes ? text.substr(1, text.size() - 2) : text;
  }

  std::optional<Seconds> seconds() const { return parse_delta_seconds(argument().value_or("")); }

 private:
  Halves halves_;
};

void shorten(std::optional<Seconds>& limit, const Directive& directive) {
  limit = std::min(limit.value_or(longest_delta), directive.seconds().value_or(Seconds{0}));
}

void apply(ResponseDirectives& out, const Directive& directive) {
  if (directive.is("max-age")) shorten(out.max_age, directive);
  if (directive.is("s-maxage")) shorten(out.s_maxage, directive);
  if (directive.is("stale-while-revalidate")) shorten(out.stale_while_revalidate, directive);
  if (directive.is("stale-if-error")) shorten(out.stale_if_error, directive);
  if (directive.is("no-cache")) {
    const auto named = split_list(directive.argument().value_or(""));
    out.no_cache |= named.empty();
    out.no_cache_fields.insert(out.no_cache_fields.end(), named.begin(), named.end());
  }
  out.no_store |= directive.is("no-store");
  // private="field" may be read as plain private (RFC 9111 §5.2.2.7), which can never leak.
  out.is_private |= directive.is("private");
  out.is_public |= directive.is("public");
  out.must_revalidate |= directive.is("must-revalidate");
  out.proxy_revalidate |= directive.is("proxy-revalidate");
  out.must_understand |= directive.is("must-understand");
  out.immutable |= directive.is("immutable");
}

/// RFC 8941 §3.2, as far as cache directives use it.
bool is_dictionary_member(std::string_view member) {
  const auto [key, value] = split_once(member, '=');
  const auto starts_key = [](char c) { return (c >= 'a' && c <= 'z') || c == '*'; };
  const auto in_key = [&](char c) {
    return starts_key(c) || is_digit(c) || c == '_' || c == '-' || c == '.';
  };
  if (key.empty() || !starts_key(key.front()) || !std::ranges::all_of(key, in_key)) return false;
  if (is_one_of(key, {"max-age", "s-maxage", "stale-while-revalidate", "stale-if-error"})) {
    return parse_decimal(value.value_or("")).has_value();
  }
  return !value || (!value->empty() && value->front() != ' ');
}

std::optional<ResponseDirectives> cdn_directives(const Fields& fields) {
  std::optional<ResponseDirectives> out;
  for (const std::string_view member : fields.list("CDN-Cache-Control")) {
    const std::string_view bare = split_once(member, ';').before;
    if (!is_dictionary_member(bare)) return std::nullopt;
    if (!out) out.emplace();
    if (!bare.ends_with("=?0")) apply(*out, Directive{bare.substr(0, bare.find("=?1"))});
  }
  return out;
}

/// Reads Surrogate-Control (Edge Architecture Specification 1.0). Directives that name us as their
/// target override those that have no target.
std::optional<ResponseDirectives> surrogate_directives(const Fields& fields) {
  const std::string_view our_name = split_once(surrogate_capability, '=').before;
  std::optional<ResponseDirectives> for_us;
  std::optional<ResponseDirectives> for_all;
  for (const std::string_view member : fields.list("Surrogate-Control")) {
    const auto [text, target] = split_once(member, ';');
    const Directive directive{trim(split_once(text, '+').before)};
    if (target && trim(*target) != our_name) continue;
    if (!directive.is("max-age") && !directive.is("no-store")) continue;
    auto& out = target ? for_us : for_all;
    if (!out) out.emplace();
    apply(*out, directive);
  }
  return for_us ? for_us : for_all;
}

}  // namespace

std::optional<Seconds> parse_delta_seconds(std::string_view text) {
  const auto number = parse_decimal(text);
  if (!number) return std::nullopt;
  return Seconds{std::min(*number, static_cast<std::uint64_t>(longest_delta.count()))};
}

RequestDirectives request_directives(const Fields& fields) {
  RequestDirectives out;
  if (!fields.has("Cache-Control")) {
    out.no_cache = fields.lists("Pragma", "no-cache");
    return out;
  }
  for (const std::string_view member : fields.list("Cache-Control")) {
    const Directive directive{member};
    if (directive.is("max-age")) shorten(out.max_age, directive);
    if (directive.is("min-fresh")) out.min_fresh = directive.seconds();
    if (directive.is("stale-if-error")) out.stale_if_error = directive.seconds();
    if (directive.is("max-stale")) {
      out.max_stale = directive.argument() ? directive.seconds() : longest_delta;
    }
    out.no_cache |= directive.is("no-cache");
    out.no_store |= directive.is("no-store");
    out.only_if_cached |= directive.is("only-if-cached");
  }
  return out;
}

ResponseDirectives response_directives(const Fields& fields) {
  ResponseDirectives out;
  for (const std::string_view member : fields.list("Cache-Control")) apply(out, Directive{member});
  return out;
}

std::optional<ResponseDirectives> targeted_directives(const Fields& fields) {
  auto cdn = cdn_directives(fields);
  return cdn ? cdn : surrogate_directives(fields);
}

}  // namespace dbdcm::http
