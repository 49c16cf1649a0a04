#include "protocol/http/storing.hpp"

#include <algorithm>

#include "base/text.hpp"
#include "protocol/http/date.hpp"
#include "protocol/http/directives.hpp"

namespace dbdcm::http {

namespace {

bool sets_cookie(const Field& field) {
  return is_one_of(field.name, {"Set-Cookie", "Set-Cookie2"});
}

}  // namespace

void prepare_to_forward(ResponseHead& response, WallTime received) {
  remove_hop_by_hop(response.fields);
  if (!response.fields.has("Date")) response.fields.add("Date", format_date(received));
}

Fields take_personal_fields(Fields& response, bool keep_set_cookie) {
  std::vector<std::string> named = response_directives(response).no_cache_fields;
  if (const auto targeted = targeted_directives(response)) {
    named.insert(named.end(), targeted->no_cache_fields.begin(), targeted->no_cache_fields.end());
  }
  for (std::string& name : named) name = lowercase(name);
  std::ranges::sort(named);
  return response.extract_if([&](const Field& field) {
    return is_one_of(field.name, {"Cache-Status", "Authentication-Info"}) ||
           (!keep_set_cookie && sets_cookie(field)) ||
           (!named.empty() && std::ranges::binary_search(named, lowercase(field.name)));
  });
}

void remove_cookies(Fields& response) {
  response.extract_if(sets_cookie);
}

void remove_regenerated_fields(Fields& response) {
  response.extract_if(
      [](const Field& field) { return is_one_of(field.name, {"Content-Length", "Age"}); });
}

}  // namespace dbdcm::http
