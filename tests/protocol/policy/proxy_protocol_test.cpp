#include "protocol/policy/proxy_protocol.hpp"

#include <gmock/gmock.h>

namespace dbdcm::policy {
namespace {

using namespace std::string_literals;
using enum ProxyHeader::Status;

/// A header of version 2.
std::string binary(char command, char family, const std::string& block) {
  return "\r\n\r\n\0\r\nQUIT\n"s + command + family + static_cast<char>(block.size() / 256) +
         static_cast<char>(block.size() % 256) + block;
}

std::string ipv4_block() {
  return "\xc0\x00\x02\x09\xc6\x33\x64\x01\x9c\x40\x01\xbb"s;
}

/// The header must be incomplete until its last byte, and must leave what follows it alone.
void expect_header(const std::string& bytes, std::string_view client, std::string_view server) {
  for (std::size_t size = 0; size < bytes.size(); ++size)
    ASSERT_EQ(parse_proxy_header(bytes.substr(0, size)).status, incomplete) << size;
  const ProxyHeader header = parse_proxy_header(bytes + "GET / HTTP/1.1\r\n");
  EXPECT_EQ(header.status, complete) << bytes;
  EXPECT_EQ(header.size, bytes.size());
  EXPECT_EQ(header.client, Address::parse(client));
  EXPECT_EQ(header.server, Endpoint::parse(server));
}

TEST(ProxyHeader, Version1) {
  expect_header("PROXY TCP4 192.0.2.9 198.51.100.1 40000 443\r\n", "192.0.2.9", "198.51.100.1:443");
  expect_header("PROXY TCP6 2001:DB8::9 ::1 0 65535\r\n", "2001:db8::9", "[::1]:65535");
  expect_header("PROXY TCP6 ::ffff:192.0.2.9 ::1 1 2\r\n", "192.0.2.9", "[::1]:2");
  expect_header("PROXY UNKNOWN\r\n", "", "");
  expect_header("PROXY UNKNOWN " + std::string(91, 'f') + "\r\n", "", "");
}

TEST(ProxyHeader, Version2) {
  expect_header(binary(0x21, 0x11, ipv4_block()), "192.0.2.9", "198.51.100.1:443");
  const std::string zeros(15, '\0');
  expect_header(binary(0x21, 0x21, zeros + '\x09' + zeros + "\x01\0\x01\0\x50"s), "::9",
                "[::1]:80");
  expect_header(binary(0x20, 0x11, ipv4_block()), "", "");
  expect_header(binary(0x20, 0, ""), "", "");
  expect_header(binary(0x21, 0x31, std::string(216, 'p')), "", "");
}

TEST(ProxyHeader, RecordsAreSkippedExceptThatForTls) {
  const auto with = [](const std::string& records) {
    return parse_proxy_header(binary(0x21, 0x11, ipv4_block() + "\xea\0\x02xy"s + records));
  };
  EXPECT_EQ(with("").status, complete);
  EXPECT_TRUE(with("\x20\0\x05\x01\0\0\0\0"s).is_secure);
  EXPECT_FALSE(with("\x20\0\x05\0\0\0\0\0"s).is_secure);
  EXPECT_EQ(with("\x04\0\x09z"s).status, malformed);
}

TEST(ProxyHeader, FaultsAreRefused) {
  for (const std::string& bytes :
       {"PROXY \n"s, "PROXY \r\n"s, "PROXY TCP4 1.2.3.4 1.2.3.4 1 2\n"s,
        "PROXY TCP4 1.2.3.4 1.2.3.4 1\r\n"s, "PROXY TCP4 1.2.3.4 1.2.3.4 1 2 3\r\n"s,
        "PROXY TCP4 1.2.3.4 1.2.3.4 1 65536\r\n"s, "PROXY TCP4 ::1 ::1 1 2\r\n"s,
        "PROXY TCP6 1.2.3.4 1.2.3.4 1 2\r\n"s, "PROXY TCP4 1.2.3.4\0x 1.2.3.4 1 2\r\n"s,
        "PROXY UDP4 1.2.3.4 1.2.3.4 1 2\r\n"s, "PROXY UNKNOWN " + std::string(92, 'f') + "\r\n",
        binary(0x11, 0x11, ipv4_block()), binary(0x22, 0x11, ipv4_block()),
        binary(0x21, 0x41, ipv4_block()), binary(0x21, 0x21, ipv4_block())}) {
    EXPECT_EQ(parse_proxy_header(bytes).status, malformed) << bytes;
  }
  for (const char* bytes : {"G", "PU", "PRI", "PROPFIND", "\r\nGET", "\x16"})
    EXPECT_EQ(parse_proxy_header(bytes).status, absent) << bytes;
}

TEST(ProxyHeader, OnlyABalancerMaySendOneAndOnlyASiblingAmongThemNeedNot) {
  const std::vector trusted{Network::parse("10.0.0.0/24").value()};
  const auto takes = [&](ProxyHeader::Status status, const char* sender, bool is_sibling) {
    return !refuse_proxy_header(status, Address::parse(sender).value(), trusted, is_sibling);
  };
  for (const bool is_sibling : {false, true}) {
    EXPECT_TRUE(takes(complete, "10.0.0.1", is_sibling));
    EXPECT_FALSE(takes(malformed, "10.0.0.1", is_sibling));
    EXPECT_EQ(takes(absent, "10.0.0.1", is_sibling), is_sibling);
    EXPECT_FALSE(takes(complete, "10.0.1.1", is_sibling));
    EXPECT_TRUE(takes(absent, "10.0.1.1", is_sibling));
  }
}

}  // namespace
}  // namespace dbdcm::policy
