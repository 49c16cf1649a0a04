#include "protocol/http/signed_request.hpp"

#include "base/text.hpp"

namespace dbdcm::http {

bool may_sign_its_fields(const Fields& request, std::string_view url) {
  if (request.has("Signature")) return true;  // RFC 9421
  if (const auto credentials = request.first("Authorization")) {
    return !is_one_of(split_once(*credentials, ' ').before, {"Basic", "Bearer", "token"});
  }
  // A presigned link lists the fields that it covers, which is usually just Host.
  const std::string query = lowercase(split_once(url, '?').after.value_or(""));
  const std::size_t list = query.find("-signedheaders=");
  if (list == std::string::npos) return false;
  const std::string_view names = split_once(std::string_view{query}.substr(list), '&').before;
  return names.find("range") != std::string_view::npos ||
         names.find("if-") != std::string_view::npos;
}

bool signs_absent_conditions(const Fields& request) {
  return starts_with_ignoring_case(request.first("Authorization").value_or(""), "SharedKey ");
}

}  // namespace dbdcm::http
