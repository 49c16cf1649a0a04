#include "protocol/policy/forwarding_fields.hpp"

#include <gmock/gmock.h>

#include "protocol/policy/forwarded.hpp"
#include "protocol/policy/host_field.hpp"

namespace dbdcm::policy {
namespace {

using Lines = std::initializer_list<http::Field>;

http::Fields fields_of(Lines lines) {
  http::Fields fields;
  for (const http::Field line : lines) fields.add(line.name, line.value);
  return fields;
}

/// What the origin gets for a request for shop.test from the trusted proxy 10.0.0.1.
http::Fields through_proxy(Lines lines, RealIpHeader header = RealIpHeader::any) {
  http::Fields fields = fields_of(lines);
  const std::array trusted{Network::parse("10.0.0.0/8").value()};
  keep_only(header, fields);
  const auto client = agreed_client(Address::parse("10.0.0.1").value(), fields, trusted);
  add_forwarding_fields(
      fields, {.sender = "10.0.0.1", .is_trusted = true, .client = client, .host = "shop.test"});
  return fields;
}

TEST(CanonicalHost, HasOneSpellingAndNothingButAHost) {
  EXPECT_EQ(canonical_host("Shop.Test.:080", false), "shop.test");
  EXPECT_EQ(canonical_host("shop.test:80", true), "shop.test:80");
  EXPECT_EQ(canonical_host("[FD00::1]:443", true), "[fd00::1]");
  for (const char* text :
       {"", ".", "..", "a/b", "a b", "u@a", "a:0", "a:x", "a,b", "a\"", "a?", "a%2f"}) {
    EXPECT_EQ(canonical_host(text, false), std::nullopt) << text;
  }
  EXPECT_TRUE(is_site_name("shop.test:81"));
  for (const char* host : {"10.0.0.1:81", "[fd00::1]", "localhost:81"}) {
    EXPECT_FALSE(is_site_name(host)) << host;
  }
}

TEST(ForwardingFields, StrangerLosesItsRealIpWhereProxiesAreListed) {
  for (const bool has_list : {false, true}) {
    http::Fields fields = fields_of({{"X-Real-IP", "1.1.1.1"}, {"X-Forwarded-Ssl", "on"}});
    add_forwarding_fields(fields, {.sender = "192.0.2.9", .has_trusted_proxies = has_list});
    EXPECT_NE(fields.has("X-Real-IP"), has_list);
    EXPECT_FALSE(fields.has("X-Forwarded-Ssl"));
  }
}

TEST(ForwardingFields, StrangerIsNotBelieved) {
  http::Fields fields = fields_of({{"forwarded", "for=1.1.1.1"},
                                   {"X-Forwarded-Host", "evil.test"},
                                   {"X_Forwarded_Host", "evil.test"},
                                   {"X-Forwarded-Port", "1"},
                                   {"X-Forwarded-Proto", "http"}});
  add_forwarding_fields(fields, {.sender = "fd00::1", .is_secure = true, .host = "shop.test:81"});
  EXPECT_EQ(fields.wire(),
            "X-Forwarded-Proto: https\r\nX-Forwarded-For: fd00::1\r\n"
            "X-Forwarded-Host: shop.test:81\r\n"
            "Forwarded: for=\"[fd00::1]\";host=\"shop.test:81\";proto=https\r\n");
}

TEST(ForwardingFields, EitherFamilyOfATrustedProxyGivesBoth) {
  const auto standard = through_proxy({{"Forwarded", "for=192.0.2.9;host=www.test;proto=https"}});
  const auto plain = through_proxy({{"X-Forwarded-For", "192.0.2.9"},
                                    {"X-Forwarded-Host", "evil.test, www.test"},
                                    {"X-Forwarded-Proto", "https"}});
  for (const http::Fields& fields : {standard, plain}) {
    EXPECT_EQ(fields.first("Forwarded"),
              "for=192.0.2.9;host=www.test;proto=https, for=10.0.0.1;host=www.test;proto=https");
    EXPECT_EQ(fields.first("X-Forwarded-For"), "192.0.2.9, 10.0.0.1");
    EXPECT_THAT(fields.list("X-Forwarded-Host"), testing::ElementsAre("www.test"));
    EXPECT_EQ(fields.first("X-Forwarded-Proto"), "https");
  }
}

TEST(ForwardingFields, NothingIsSmuggledInTheFieldThatAProxyDoesNotWrite) {
  const Lines lines{{"X-Forwarded-For", "192.0.2.9"},
                    {"X-Forwarded-Host", "a.test"},
                    {"Forwarded", "for=192.0.2.1;host=b.test"}};
  EXPECT_EQ(through_proxy(lines).first("Forwarded"), "for=10.0.0.1;host=shop.test;proto=http");
  EXPECT_EQ(through_proxy(lines, RealIpHeader::x_forwarded_for).first("Forwarded"),
            "for=192.0.2.9;host=a.test;proto=http, for=10.0.0.1;host=a.test;proto=http");
  const auto fields = through_proxy(lines, RealIpHeader::forwarded);
  EXPECT_EQ(fields.first("X-Forwarded-For"), "192.0.2.1, 10.0.0.1");
  EXPECT_EQ(fields.first("X-Forwarded-Host"), "b.test");
  for (const char* forged :
       {"host=evil.test, for=192.0.2.9", R"(x="a;host=evil.test", for=192.0.2.9)",
        "host =evil.test, for=192.0.2.9", "proto=https, for=192.0.2.9"}) {
    EXPECT_EQ(through_proxy({{"Forwarded", forged}}).first("Forwarded"),
              "for=192.0.2.9;host=shop.test;proto=http, for=10.0.0.1;host=shop.test;proto=http");
  }
}

TEST(ForwardingFields, OnlyWhatCanHoldLinksVariesByAnotherHost) {
  const auto vary = [](Lines request, Lines response, http::Role role = http::Role::gateway) {
    http::Fields fields = fields_of(response);
    vary_by_forwarded_host(fields_of(request), role, fields);
    return std::string{fields.first("Vary").value_or("")};
  };
  const Lines html{{"Content-Type", "Text/HTML; charset=utf-8"}};
  const Lines other{{"Host", "a"}, {"X-Forwarded-Host", "b"}, {"Forwarded", "host=b"}};
  EXPECT_EQ(vary(other, html), "X-Forwarded-Host");
  EXPECT_EQ(vary(other, {{"Location", "/"}}), "X-Forwarded-Host");
  EXPECT_EQ(vary(other, {{"Content-Type", "image/png"}}), "");
  for (const char* type :
       {"text/plain", "application/x-sh", "text/x-shellscript", "application/yaml"})
    EXPECT_EQ(vary(other, {{"Content-Type", type}}), "X-Forwarded-Host") << type;
  EXPECT_EQ(vary({{"Host", "a"}, {"X-Forwarded-Host", "a"}, {"Forwarded", "host=a"}}, html), "");
  EXPECT_EQ(vary({{"Host", "a"}, {"Forwarded", "Host=b"}}, html, http::Role::proxy), "Forwarded");
  EXPECT_EQ(vary({{"Host", "a"}, {"Forwarded", "for=192.0.2.9"}}, html, http::Role::proxy), "");
}

}  // namespace
}  // namespace dbdcm::policy
