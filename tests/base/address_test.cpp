#include "base/address.hpp"

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <rapidcheck/gtest.h>

namespace dbdcm {
namespace {

using namespace std::string_view_literals;

Address address(std::string_view text) {
  return Address::parse(text).value();
}

Address v4(std::uint32_t bits) {
  return address(fmt::format("{}.{}.{}.{}", bits >> 24U, (bits >> 16U) & 255U, (bits >> 8U) & 255U,
                             bits & 255U));
}

TEST(Address, HasOneSpelling) {
  EXPECT_EQ(address("::ffff:10.0.0.1"), address("10.0.0.1"));
  EXPECT_EQ(address("::FFFF:a00:1").text(), "10.0.0.1");
  EXPECT_EQ(address("FD00:0:0::01").text(), "fd00::1");
  EXPECT_EQ(address("10.0.0.1").bytes().size(), 4);
}

TEST(Address, RefusesLooseSpellings) {
  for (const std::string_view text : {""sv, "127.1"sv, "0x7f.0.0.1"sv, "010.0.0.1"sv, "[::1]"sv,
                                      "2130706433"sv, "1.2.3.256"sv, "1.2.3.4\0x"sv}) {
    EXPECT_FALSE(Address::parse(text)) << text;
  }
  EXPECT_FALSE(Address::parse(std::string(100, '1')));
}

TEST(Address, LocalMeansThisMachineOrItsLink) {
  for (const char* text :
       {"127.0.0.1", "127.255.255.255", "::1", "::ffff:127.0.0.1", "0.0.0.0", "0.1.2.3",
        "::", "169.254.0.1", "::ffff:169.254.9.9", "fe80::1", "febf::1"}) {
    EXPECT_TRUE(address(text).is_local()) << text;
  }
  for (const char* text : {"126.255.255.255", "128.0.0.0", "10.0.0.1", "169.253.0.1", "169.255.0.1",
                           "::2", "fe7f::1", "fec0::1", "2001:db8::1"}) {
    EXPECT_FALSE(address(text).is_local()) << text;
  }
}

TEST(Address, Kinds) {
  EXPECT_TRUE(address("239.255.31.30").is_multicast());
  EXPECT_TRUE(address("ff02::1").is_multicast());
  EXPECT_FALSE(address("240.0.0.1").is_multicast());
  EXPECT_TRUE(address("0.0.0.0").is_wildcard());
  EXPECT_FALSE(address("::1").is_wildcard());
  EXPECT_FALSE(address("169.254.0.1").is_loopback());
}

RC_GTEST_PROP(Endpoint, ReadsBackFromItsText,
              (const std::array<std::uint8_t, 16>& bytes, bool is_v4, std::uint16_t port)) {
  const Endpoint endpoint{Address::from_bytes(std::span{bytes}.first(is_v4 ? 4 : 16)),
                          std::max<std::uint16_t>(1, port)};
  RC_ASSERT(Endpoint::parse(endpoint.text()) == endpoint);
}

TEST(Endpoint, NeedsAnAddressAndAPort) {
  EXPECT_FALSE(Endpoint::parse("origin.test:80"));
  EXPECT_FALSE(Endpoint::parse("10.0.0.1"));
}

TEST(HostPort, IsNormalised) {
  EXPECT_EQ(HostPort::parse("Origin.Test.:8080"), (HostPort{"origin.test", 8080}));
  EXPECT_EQ(HostPort::parse("[FD00::1]:65535"), (HostPort{"fd00::1", 65535}));
  EXPECT_EQ(HostPort::parse("a", 80), (HostPort{"a", 80}));
  EXPECT_EQ(HostPort::parse("a:", 80), (HostPort{"a", 80}));
}

TEST(HostPort, KeepsAFinalDotForTheResolver) {
  EXPECT_EQ(HostPort::parse("A.test.:80").value().dns_name(), "a.test.");
  EXPECT_EQ(HostPort::parse("A.test.:80").value().exact_text(), "a.test.:80");
  EXPECT_EQ(HostPort::parse("a.test:80").value().dns_name(), "a.test");
  EXPECT_EQ(HostPort::parse("192.0.2.1.:80").value().dns_name(), "192.0.2.1");
}

TEST(HostPort, RefusesTheRest) {
  for (const char* text : {"", ":80", "a:0", "a:65536", "a:8o", "a:-1", "a b:80", "a..:80", "::1",
                           "[::1", "[::1]80", "[1.2.3.4]:80", "[a]:80", "a/b:80"}) {
    EXPECT_FALSE(HostPort::parse(text, 80)) << text;
  }
  EXPECT_FALSE(HostPort::parse(std::string(254, 'a'), 80));
}

TEST(Network, HoldsOneFamily) {
  const std::array networks{Network::parse("0.0.0.0/0").value(),
                            Network::parse("fc00::/7").value()};
  EXPECT_TRUE(any_contains(networks, address("::ffff:1.2.3.4")));
  EXPECT_TRUE(any_contains(networks, address("fdff::1")));
  EXPECT_FALSE(any_contains(networks, address("fe00::1")));
  EXPECT_FALSE(Network::parse("::/0").value().contains(address("1.2.3.4")));
}

TEST(Network, Spellings) {
  EXPECT_EQ(Network::parse("10.0.0.1/32").value().text(), "10.0.0.1");
  EXPECT_EQ(Network::parse("FD00::/8").value().text(), "fd00::/8");
  for (const char* text : {"10.0.0.0/33", "::/129", "10.0.0.0/", "10.0.0.0/-1", "/8", "a/8"}) {
    EXPECT_FALSE(Network::parse(text)) << text;
  }
}

RC_GTEST_PROP(Network, OnlyThePrefixCounts, (std::uint32_t base, std::uint8_t length)) {
  const unsigned prefix = length % 33;
  const Network network = Network::parse(fmt::format("{}/{}", v4(base).text(), prefix)).value();
  for (unsigned bit = 0; bit < 32; ++bit) {
    RC_ASSERT(network.contains(v4(base ^ (0x8000'0000U >> bit))) == (bit >= prefix));
  }
}

}  // namespace
}  // namespace dbdcm
