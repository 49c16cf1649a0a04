#include "protocol/http/signature.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "base/text.hpp"

namespace dbdcm::http {
namespace {

std::string via_name(std::string_view name) {
  return percent_escape(name, R"("(),/:;<=>?@[\]{}%)");
}

std::string_view without_protocol(std::string_view via_member) {
  return trim(split_once(via_member, ' ').after.value_or(""));
}

}  // namespace

Signature::Signature(std::string_view name, std::uint32_t instance)
    : item_{structured_item(name)},
      received_by_{fmt::format("{} (dbdcm {:08x})", via_name(name), instance)},
      response_via_{fmt::format("1.1 {} (dbdcm)", via_name(name))} {}

bool Signature::is_loop(const Fields& request) const {
  const std::string_view ours = received_by_;
  return std::ranges::any_of(request.list("Via"), [ours](std::string_view member) {
    // A proxy on the way may have dropped our comment.
    const std::string_view theirs = without_protocol(member);
    return theirs == ours || theirs == split_once(ours, ' ').before;
  });
}

std::string structured_item(std::string_view text) {
  const auto plain = [](char c) {
    return is_alpha(c) || is_digit(c) || c == '-' || c == '.' || c == '_';
  };
  if (!text.empty() && is_alpha(text.front()) && std::ranges::all_of(text, plain)) {
    return std::string{text};
  }
  return '"' + percent_escape(text, R"("\%,;)") + '"';
}

}  // namespace dbdcm::http
