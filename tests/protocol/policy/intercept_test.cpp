#include "protocol/policy/intercept.hpp"

#include <gmock/gmock.h>

namespace dbdcm::policy {
namespace {

HostPort server(std::string_view text) {
  return HostPort::parse(text).value();
}

/// The URL, or else the status of the refusal.
std::string inside(std::string_view connected, const std::string& target, std::string_view host,
                   const std::string& method = "GET") {
  http::RequestHead request{.method = method, .target = target};
  if (!host.empty()) request.fields.add("Host", host);
  const auto url = intercepted_url(server(connected), request);
  return url ? url->text() : std::to_string(url.error().status);
}

TEST(ConnectPolicy, OpensListedHostsOnAnyPortAndRegistriesOnTheirOwn) {
  const auto url = [](std::string_view text) { return *http::Url::parse(text); };
  const std::vector<registry::Registry> registries{
      {.upstream = url("https://r.test:5000/"),
       .downloads = {url("https://cdn.test/"), url("https://cdn.test/b/"),
                     url("http://old.test/")}},
      {.kind = registry::Kind::apt}};
  const std::vector<HostPort> servers = https_servers(registries);
  EXPECT_THAT(servers, testing::ElementsAre(server("r.test:5000"), server("cdn.test:443")));

  const std::array<std::uint16_t, 1> ports{443};
  const std::array hosts{*Domain::parse(".files.test")};
  const ConnectPolicy policy{
      .ports = ports, .intercepted_hosts = hosts, .registry_servers = servers};
  for (const char* opened : {"files.test:443", "a.files.test:8443", "r.test:5000", "cdn.test:443"})
    EXPECT_TRUE(policy.intercepts(server(opened))) << opened;
  for (const char* tunnel : {"myfiles.test:443", "r.test:443", "a.cdn.test:443", "old.test:80"})
    EXPECT_FALSE(policy.intercepts(server(tunnel))) << tunnel;
  EXPECT_TRUE(policy.allows_port_of(server("r.test:5000")));
  EXPECT_TRUE(policy.allows_port_of(server("any.test:443")));
  EXPECT_FALSE(policy.allows_port_of(server("a.files.test:5000")));
}

TEST(Interception, SniMustNameTheHostInAnySpelling) {
  EXPECT_TRUE(sni_agrees("A.Test.", "a.test"));
  EXPECT_TRUE(sni_agrees("[0::1]", "::1"));
  EXPECT_FALSE(sni_agrees("b.a.test", "a.test"));
  EXPECT_FALSE(sni_agrees("a.test", "10.0.0.1"));
  EXPECT_FALSE(sni_agrees("[", "a.test"));
}

TEST(Interception, ARequestMayNameOnlyTheServerOfItsConnect) {
  EXPECT_EQ(inside("a.test:443", "/p?q", "A.test:443"), "https://a.test/p?q");
  EXPECT_EQ(inside("a.test:443", "//b.test/", ""), "https://a.test//b.test/");
  EXPECT_EQ(inside("a.test:8443", "https://a.test:8443", "a.test:8443"), "https://a.test:8443/");
  EXPECT_EQ(inside("[::1]:443", "/", "[0::1]"), "https://[::1]/");
  EXPECT_EQ(inside("a.test:443", "/", "b.test"), "421");
  EXPECT_EQ(inside("a.test:8443", "/", "a.test"), "421");
  EXPECT_EQ(inside("a.test:443", "https://b.test/", "a.test"), "421");
  EXPECT_EQ(inside("a.test:443", "https://a.test/", "b.test"), "421");
  EXPECT_EQ(inside("a.test:443", "http://a.test:443/", "a.test"), "421");
  EXPECT_EQ(inside("a.test:443", "@b.test/", "a.test"), "400");
  EXPECT_EQ(inside("a.test:443", "a.test:443", "a.test", "CONNECT"), "400");
}

}  // namespace
}  // namespace dbdcm::policy
