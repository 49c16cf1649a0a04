#include "protocol/policy/forwarded.hpp"

#include "base/text.hpp"
#include "net/http_parser.hpp"
#include "protocol/policy/forwarding_fields.hpp"
#include "protocol/policy/host_field.hpp"
#include "protocol/policy/preserved_host.hpp"
#include "target.hpp"

namespace dbdcm::policy {
namespace {

void check_fields(http::Fields fields, bool is_trusted) {
  const Address sender = Address::parse("10.0.0.1").value();
  const std::array trusted{Network::parse("10.0.0.0/8").value()};
  Arrival arrival{.sender = "10.0.0.1", .is_trusted = is_trusted, .host = "shop.test"};
  if (is_trusted) arrival.client = agreed_client(sender, fields, trusted);
  add_forwarding_fields(fields, arrival);
  check(fields.count("X-Forwarded-Host") == 1 && fields.count("Forwarded") == 1, "each comes once");
  const std::string_view host = fields.first("X-Forwarded-Host").value_or("");
  check(is_trusted || fields.first("Forwarded") == "for=10.0.0.1;host=shop.test;proto=http",
        "a stranger has no say");
  check(is_trusted || host == "shop.test", "nor in the host");
  const bool is_https = came_by_https(fields, true, false);
  for (const std::string_view element : fields.list("Forwarded")) {
    const std::string_view named = forwarded_parameter(element, "host");
    check(named.empty() || named == host || canonical_host(named, is_https) == host,
          "the origin sees one host");
  }
}

void check_key(std::string_view host_field) {
  const auto host = canonical_host(host_field, false);
  if (!host) return;
  const PreservedHost site{.host = *host, .url = *http::Url::parse("http://10.0.9.9/a?b")};
  const auto read = PreservedHost::from_key(site.key_for(site.url));
  check(read && read->host == site.host && read->url == site.url, "no two sites share a key");
}

}  // namespace
}  // namespace dbdcm::policy

void dbdcm::fuzz(std::string_view input) {
  http::RequestHead head;
  if (net::HeadParser{}.parse(input, head).status != net::HeadStatus::complete) return;
  policy::check_fields(head.fields, false);
  policy::check_fields(head.fields, true);
  policy::check_key(head.fields.first("Host").value_or(""));
}
