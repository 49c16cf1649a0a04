#include "protocol/mesh/sibling_fields.hpp"

#include <array>

#include "base/text.hpp"
#include "protocol/http/variant.hpp"

namespace dbdcm::mesh {
namespace {

constexpr std::array<std::pair<std::string_view, bool SiblingFlags::*>, 7> words{{
    {"join", &SiblingFlags::join},
    {"resume", &SiblingFlags::resume},
    {"gateway", &SiblingFlags::gateway},
    {"member", &SiblingFlags::member},
    {"barred", &SiblingFlags::barred},
    {"registry", &SiblingFlags::registry},
    {"confirm", &SiblingFlags::confirm},
}};

}  // namespace

SiblingFlags read_flags(const http::Fields& request) {
  SiblingFlags flags;
  for (const auto& [word, mark] : words) flags.*mark = request.lists(request_field, word);
  for (const std::string_view member : request.list(request_field)) {
    const auto [word, id] = split_once(member, '=');
    const std::uint64_t number = parse_decimal(id.value_or("")).value_or(0);
    if (word == "purge") flags.purge = number;
    if (word == "node") flags.node = number;
    if (word == "proof") flags.proof = number;
    if (word == "pieces") flags.room_for_pieces = number;
    if (word == "version") flags.run = {.version = number};
    if (word == "rank" && flags.run) flags.run->rank = static_cast<icp::Rank>(number);
  }
  return flags;
}

void add_flags(http::Fields& request, const SiblingFlags& flags) {
  std::string list;
  for (const auto& [word, mark] : words) {
    if (flags.*mark) list.append(list.empty() ? "" : ", ").append(word);
  }
  const auto add_number = [&list](std::string_view word, std::uint64_t number) {
    list.append(list.empty() ? "" : ", ").append(word).append("=").append(std::to_string(number));
  };
  if (flags.purge != 0) add_number("purge", flags.purge);
  if (flags.proof != 0) {
    add_number("node", flags.node);
    add_number("proof", flags.proof);
  }
  if (flags.room_for_pieces != 0) add_number("pieces", flags.room_for_pieces);
  if (flags.run) {
    add_number("version", flags.run->version);
    add_number("rank", flags.run->rank);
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
