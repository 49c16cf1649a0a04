#pragma once

#include <string>
#include <vector>

#include "protocol/http/fields.hpp"

// Choosing among the responses stored for one URL (RFC 9111 §4.1).
namespace dbdcm::http {

inline constexpr std::size_t most_vary_names = 64;

/// Which requests a response answers.
struct Variant {
  /// The fields that Vary names: lower-cased, sorted, each once.
  std::vector<std::string> names;
  /// The request's values for them, in a form that is equal where they mean the same.
  std::string selector;
};

std::vector<std::string> vary_names(const Fields& response);
std::string selector_of(const std::vector<std::string>& names, const Fields& request);
Variant variant_of(const Fields& response, const Fields& request);

/// False for "Vary: *", and for more names than we are willing to compare.
bool can_ever_match(const Fields& response);

bool matches(const Variant& variant, const Fields& response, const Fields& request);

}  // namespace dbdcm::http
