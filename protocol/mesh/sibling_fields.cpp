#include "protocol/mesh/sibling_fields.hpp"

#include <array>

#include "base/text.hpp"
#include "protocol/http/variant.hpp"

namespace dbdcm::mesh {
namespace {

constexpr std::array<std::pair<std::string_view, bool SiblingFlags::*>, 5> words{{
    {"join", &SiblingFlags::join},
    {"resume", &SiblingFlags::resume},
    {"gateway", &SiblingFlags::gateway},
    {"member", &SiblingFlags::member},
    {"barred", &SiblingFlags::barred},
}};

}  // namespace

SiblingFlags read_flags(const http::Fields& request) {
  SiblingFlags flags;
  for (const auto& [word, mark] : words) flags.*mark = request.lists(request_field, word);
  for (const std::string_view member : request.list(request_field)) {
    const auto [word, id] = split_once(member, '=');
    if (word == "purge") flags.purge = parse_decimal(id.value_or("")).value_or(0);
  }
  return flags;
}

void add_flags(http::Fields& request, const SiblingFlags& flags) {
  std::string list;
  for (const auto& [word, mark] : words) {
    if (flags.*mark) list.append(list.empty() ? "" : ", ").append(word);
  }
  if (flags.purge != 0) {
    list.append(list.empty() ? "purge=" : ", purge=").append(std::to_string(flags.purge));
  }
  if (!list.empty()) request.add(request_field, list);
}

SourceFailure read_refusal(const http::Fields& response, const http::Fields& request) {
  using Kind = SourceFailure::Kind;
  const auto word = response.first(miss_field);
  if (word == miss_word(Kind::unshareable) || word == failed_word) {
    return {.kind = Kind::unshareable};
  }
  if (word != miss_word(Kind::other_variant) || !http::can_ever_match(response)) return {};
  return {.kind = Kind::other_variant,
          .variant = hash_variant(http::variant_of(response, request).selector)};
}

}  // namespace dbdcm::mesh
