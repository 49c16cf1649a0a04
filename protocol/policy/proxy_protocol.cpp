#include "protocol/policy/proxy_protocol.hpp"

#include "base/text.hpp"
#include "protocol/icp/bytes.hpp"

namespace dbdcm::policy {
namespace {

using namespace std::string_view_literals;
using HeaderStatus = ProxyHeader::Status;

constexpr auto text_signature = "PROXY "sv;
constexpr auto binary_signature = "\r\n\r\n\0\r\nQUIT\n"sv;
constexpr std::size_t longest_text_header = 107;
constexpr ProxyHeader malformed_header{.status = HeaderStatus::malformed};

/// Takes the text up to the next space off the front.
std::string_view take_word(std::string_view& line) {
  const auto [word, rest] = split_once(line, ' ');
  line = rest.value_or("");
  return word;
}

ProxyHeader parse_text_header(std::string_view bytes) {
  const std::size_t end = bytes.substr(0, longest_text_header).find('\n');
  if (end == std::string_view::npos)
    return bytes.size() < longest_text_header ? ProxyHeader{} : malformed_header;
  if (bytes[end - 1] != '\r') return malformed_header;
  std::string_view line = bytes.substr(0, end - 1).substr(text_signature.size());
  const std::string_view family = take_word(line);
  if (family == "UNKNOWN") return {.status = HeaderStatus::complete, .size = end + 1};
  if (family != "TCP4" && family != "TCP6") return malformed_header;

  const auto take_address = [&]() -> std::optional<Address> {
    const std::string_view word = take_word(line);
    const std::string_view allowed = family == "TCP4" ? "0123456789." : "0123456789abcdefABCDEF:.";
    const bool suits = word.find_first_not_of(allowed) == std::string_view::npos &&
                       (family == "TCP4" || word.find(':') != std::string_view::npos);
    return suits ? Address::parse(word) : std::nullopt;
  };
  const auto client = take_address();
  const auto server = take_address();
  const auto client_port = parse_decimal(take_word(line));
  const auto server_port = parse_decimal(line);
  if (!client || !server || !client_port || !server_port ||
      std::max(*client_port, *server_port) > UINT16_MAX) {
    return malformed_header;
  }
  return {.status = HeaderStatus::complete,
          .size = end + 1,
          .client = client,
          .server = Endpoint{.address = *server, .port = static_cast<std::uint16_t>(*server_port)}};
}

/// Reads the type-length-value records behind the addresses.
bool says_client_used_tls(icp::ByteReader& records) {
  constexpr std::uint8_t tls_record = 0x20;
  bool is_secure = false;
  while (!records.at_end()) {
    const auto type = records.integer<std::uint8_t>();
    icp::ByteReader value{records.take(records.integer<std::uint16_t>())};
    if (type == tls_record) is_secure = (value.integer<std::uint8_t>() & 1U) != 0;
  }
  return is_secure;
}

ProxyHeader parse_binary_header(std::string_view bytes) {
  constexpr std::uint8_t local_command = 0x20;
  constexpr std::uint8_t proxy_command = 0x21;
  constexpr std::uint8_t tcp_over_ipv4 = 0x11;
  constexpr std::uint8_t tcp_over_ipv6 = 0x21;

  icp::ByteReader in{bytes.substr(binary_signature.size())};
  const auto command = in.integer<std::uint8_t>();
  const auto family = in.integer<std::uint8_t>();
  const auto length = in.integer<std::uint16_t>();
  if (in.failed()) return {};
  const bool is_known_family = (family >> 4U) <= 3 && (family & 0xfU) <= 2;
  if (command != local_command && (command != proxy_command || !is_known_family))
    return malformed_header;
  icp::ByteReader block{in.take(length)};
  if (in.failed()) return {};
  ProxyHeader header{.status = HeaderStatus::complete, .size = bytes.size() - in.rest().size()};
  if (command == local_command || (family != tcp_over_ipv4 && family != tcp_over_ipv6))
    return header;

  const std::size_t address_size = family == tcp_over_ipv4 ? 4 : 16;
  const std::string_view client = block.take(address_size);
  const std::string_view server = block.take(address_size);
  block.integer<std::uint16_t>();  // The client's port.
  const auto server_port = block.integer<std::uint16_t>();
  header.is_secure = says_client_used_tls(block);
  if (block.failed()) return malformed_header;
  const auto to_address = [](std::string_view raw) {
    return Address::from_bytes({reinterpret_cast<const std::uint8_t*>(raw.data()), raw.size()});
  };
  header.client = to_address(client);
  header.server = {.address = to_address(server), .port = server_port};
  return header;
}

}  // namespace

ProxyHeader parse_proxy_header(std::string_view bytes) {
  if (bytes.starts_with(text_signature)) return parse_text_header(bytes);
  if (bytes.starts_with(binary_signature)) return parse_binary_header(bytes);
  const bool may_come = text_signature.starts_with(bytes) || binary_signature.starts_with(bytes);
  return {.status = may_come ? HeaderStatus::incomplete : HeaderStatus::absent};
}

std::optional<std::string_view> refuse_proxy_header(ProxyHeader::Status status,
                                                    const Address& sender,
                                                    std::span<const Network> trusted,
                                                    bool is_sibling) {
  const bool is_trusted = any_contains(trusted, sender);
  if (status == HeaderStatus::absent) {
    if (!is_trusted || is_sibling) return std::nullopt;
    return "a connection from one of trusted_proxies must begin with a PROXY header";
  }
  if (!is_trusted) return "its PROXY header does not come from one of trusted_proxies";
  if (status != HeaderStatus::complete) return "its PROXY header is malformed";
  return std::nullopt;
}

}  // namespace dbdcm::policy
