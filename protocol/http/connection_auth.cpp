#include "protocol/http/connection_auth.hpp"

#include <algorithm>

#include "base/text.hpp"

namespace dbdcm::http {
namespace {

bool names_connection_scheme(const Fields& fields, std::string_view name) {
  return std::ranges::any_of(fields.list(name), [](std::string_view member) {
    return is_one_of(member.substr(0, member.find_first_of(" \t")),
                     {"NTLM", "Negotiate", "Nego2", "Kerberos"});
  });
}

}  // namespace

bool logs_in_connection(const Fields& request) {
  return names_connection_scheme(request, "Authorization");
}

bool offers_connection_login(const ResponseHead& response) {
  return response.status == 401 && names_connection_scheme(response.fields, "WWW-Authenticate");
}

}  // namespace dbdcm::http
