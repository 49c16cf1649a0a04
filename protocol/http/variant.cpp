#include "protocol/http/variant.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "base/text.hpp"

namespace dbdcm::http {
namespace {

constexpr unsigned full_weight = 1000;

struct Preference {
  unsigned demerit;  // 1000 less the weight in thousandths, so that the best sorts first
  std::string value;
  auto operator<=>(const Preference&) const = default;
};

/// Reads "q=0.5" (RFC 9110 §12.4.2).
std::optional<unsigned> parse_weight(std::string_view parameter) {
  if (!starts_with_ignoring_case(parameter, "q=")) return std::nullopt;
  const auto [whole, fraction] = split_once(parameter.substr(2), '.');
  const auto weight = parse_decimal(fmt::format("{}{:0<3}", whole, fraction.value_or("")));
  if (whole.size() != 1 || fraction.value_or("").size() > 3 || !weight || *weight > full_weight) {
    return std::nullopt;
  }
  return static_cast<unsigned>(*weight);
}

std::vector<Preference> preferences(const Fields& request, std::string_view name) {
  std::vector<Preference> all;
  for (const std::string_view member : request.list(name)) {
    const auto [value, parameter] = split_once(member, ';');
    const auto weight = parameter ? parse_weight(trim(*parameter)) : full_weight;
    all.push_back({.demerit = full_weight - weight.value_or(full_weight),
                   .value = lowercase(weight ? trim(value) : member)});
  }
  std::ranges::sort(all);
  all.erase(std::ranges::unique(all).begin(), all.end());
  return all;
}

void append_normalised(std::string& out, const Fields& request, std::string_view name) {
  if (name == "accept-encoding" || name == "accept-language") {
    for (const Preference& preference : preferences(request, name)) {
      out += fmt::format("{};{},", preference.value, preference.demerit);
    }
  } else if (name == "cookie" || name == "authorization") {
    // These are not lists, and they tell users apart: every byte counts.
    for (const Field field : request.all()) {
      if (equals_ignoring_case(field.name, name)) out.append(field.value).append("\r");
    }
  } else {
    for (const std::string_view member : request.list(name)) out.append(member).append(",");
  }
}

/// No other variant can suit a client better than the one in its single favourite language.
bool is_in_favourite_language(const Fields& response, const Fields& request) {
  const auto offered = response.list("Content-Language");
  const auto wanted = preferences(request, "Accept-Language");
  return offered.size() == 1 && !wanted.empty() && wanted[0].demerit < full_weight &&
         (wanted.size() == 1 || wanted[0].demerit < wanted[1].demerit) &&
         equals_ignoring_case(offered[0], wanted[0].value);
}

}  // namespace

std::vector<std::string> vary_names(const Fields& response) {
  std::vector<std::string> names;
  for (const std::string_view name : response.list("Vary")) names.push_back(lowercase(name));
  std::ranges::sort(names);
  names.erase(std::ranges::unique(names).begin(), names.end());
  return names;
}

std::string selector_of(const std::vector<std::string>& names, const Fields& request) {
  std::string selector;
  for (const std::string& name : names) {
    // An empty field differs from an absent one.
    selector.append(name).append(request.has(name) ? ":" : "");
    append_normalised(selector, request, name);
    selector += '\n';
  }
  return selector;
}

Variant variant_of(const Fields& response, const Fields& request) {
  Variant variant{.names = vary_names(response)};
  variant.selector = selector_of(variant.names, request);
  return variant;
}

bool can_ever_match(const Fields& response) {
  const auto names = response.list("Vary");
  return names.size() <= most_vary_names && std::ranges::find(names, "*") == names.end();
}

bool matches(const Variant& variant, const Fields& response, const Fields& request) {
  if (variant.names.empty() || variant.selector == selector_of(variant.names, request)) return true;
  return variant.names.size() == 1 && variant.names[0] == "accept-language" &&
         is_in_favourite_language(response, request);
}

}  // namespace dbdcm::http
