// All that reads a registry's URLs and indexes.
#include "protocol/registry/apt.hpp"
#include "protocol/registry/catalog.hpp"
#include "protocol/registry/links.hpp"
#include "protocol/registry/tokens.hpp"
#include "target.hpp"

namespace dbdcm::registry {
namespace {

std::string rewritten(Kind kind, std::string_view text, std::size_t step) {
  IndexRewriter rewriter{rules_of(kind),
                         [](std::string_view link) { return std::to_string(link.size()); }};
  std::string out;
  for (std::size_t at = 0; at < text.size(); at += step) rewriter.pass(text.substr(at, step), out);
  return out + rewriter.finish();
}

void read_as(Kind kind, std::string_view target, std::string_view text) {
  const Endpoint mirror = Endpoint::parse("10.0.0.1:5000").value();
  const http::Url upstream = *http::Url::parse("https://r.test/");
  const Registry table{.kind = kind, .upstream = upstream, .name = "r.test", .listen = mirror};
  check(rewritten(kind, text, 61) == rewritten(kind, text, text.size() + 1), "cuts do not matter");
  const auto match = match_mirror({&table, 1}, mirror, target);
  if (!match) return;
  check(!match->is_listed() || match->url.origin() == upstream.origin(),
        "only the upstream is listed");
  check(key_of(*match).origin() == match->url.origin(), "a key stays on its origin");
  if (match->resource.type == Resource::Type::listed_index)
    std::ignore = apt::plan_for_release(*match, text, {}, {});
  const auto listing_of = rules_of(kind).listing_of;
  if (const auto listing = listing_of ? listing_of(upstream, match->target()) : std::nullopt)
    listing->find_digest(text);
  if (Catalog::at(*match)) find_in_digest_table(make_digest_table(kind, text, 1000), "a");
}

}  // namespace
}  // namespace dbdcm::registry

/// The first line is a request's target, and the rest is a body.
void dbdcm::fuzz(std::string_view input) {
  const auto [target, text] = split_once(input, '\n');
  // The parser of requests lets no other target through.
  if (percent_escape(target) != target) return;
  for (const std::string_view kind : registry::kind_names.words)
    registry::read_as(registry::kind_names.find(kind).value(), target, text.value_or(""));
  if (const auto token = registry::Token::in(text.value_or("")))
    check(token->authorization.find_first_of("\r\n") == std::string::npos, "a token is one line");
}
