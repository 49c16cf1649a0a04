#include "protocol/mesh/sibling_fields.hpp"

#include <array>

#include "base/text.hpp"
#include "protocol/http/variant.hpp"

namespace dbdcm::mesh {
namespace {

constexpr std::array<std::pair<std::string_view, bool Marks::*>, 5> words{{
    {"join", &Marks::join},
    {"resume", &Marks::resume},
    {"gateway", &Marks::gateway},
    {"member", &Marks::member},
    {"barred", &Marks::barred},
}};

}  // namespace

Marks read_marks(const http::Fields& request) {
  Marks marks;
  for (const auto& [word, mark] : words) marks.*mark = request.lists(request_field, word);
  for (const std::string_view member : request.list(request_field)) {
    const auto [word, id] = split_once(member, '=');
    if (word == "purge") marks.purge = parse_decimal(id.value_or("")).value_or(0);
  }
  return marks;
}

void add_marks(http::Fields& request, const Marks& marks) {
  std::string list;
  for (const auto& [word, mark] : words) {
    if (marks.*mark) list.append(list.empty() ? "" : ", ").append(word);
  }
  if (marks.purge != 0) {
    list.append(list.empty() ? "purge=" : ", purge=").append(std::to_string(marks.purge));
  }
  if (!list.empty()) request.add(request_field, list);
}

Setback read_setback(const http::Fields& response, const http::Fields& request) {
  using Kind = Setback::Kind;
  const auto word = response.first(miss_field);
  if (word == miss_word(Kind::unshareable) || word == failed_word) {
    return {.kind = Kind::unshareable};
  }
  if (word != miss_word(Kind::other_variant) || !http::can_ever_match(response)) return {};
  return {.kind = Kind::other_variant,
          .variant = hash_variant(http::variant_of(response, request).selector)};
}

}  // namespace dbdcm::mesh
