#include "base/address.hpp"

#include <algorithm>

#include <arpa/inet.h>
#include <fmt/format.h>

#include "base/check.hpp"
#include "base/text.hpp"

namespace dbdcm {
namespace {

constexpr std::array<std::uint8_t, 12> v4_prefix{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff};

bool is_host_name(std::string_view host) {
  constexpr std::size_t longest_name = 253;
  const auto allowed = [](char c) {
    return is_alpha(c) || is_digit(c) || c == '-' || c == '.' || c == '_';
  };
  return !host.empty() && host.size() <= longest_name && !host.ends_with('.') &&
         std::ranges::all_of(host, allowed);
}

}  // namespace

std::optional<Address> Address::parse(std::string_view text) {
  if (text.size() >= INET6_ADDRSTRLEN || text.find('\0') != std::string_view::npos) {
    return std::nullopt;
  }
  std::array<char, INET6_ADDRSTRLEN> terminated{};
  std::ranges::copy(text, terminated.begin());
  std::array<std::uint8_t, 16> raw{};
  if (inet_pton(AF_INET, terminated.data(), raw.data()) == 1) {
    return from_bytes(std::span{raw}.first(4));
  }
  if (inet_pton(AF_INET6, terminated.data(), raw.data()) == 1) return from_bytes(raw);
  return std::nullopt;
}

Address Address::from_bytes(std::span<const std::uint8_t> bytes) {
  check(bytes.size() == 4 || bytes.size() == 16, "an address has 4 or 16 bytes");
  Address address;
  std::ranges::copy(v4_prefix, address.bytes_.begin());
  std::ranges::copy_backward(bytes, address.bytes_.end());
  return address;
}

std::span<const std::uint8_t> Address::bytes() const {
  return std::span{bytes_}.last(is_v4() ? 4 : 16);
}

std::string Address::text() const {
  const auto raw = bytes();
  if (is_v4()) return fmt::format("{}.{}.{}.{}", raw[0], raw[1], raw[2], raw[3]);
  std::array<char, INET6_ADDRSTRLEN> buffer{};
  return inet_ntop(AF_INET6, raw.data(), buffer.data(), buffer.size());
}

bool Address::is_v4() const {
  return std::equal(v4_prefix.begin(), v4_prefix.end(), bytes_.begin());
}

bool Address::is_wildcard() const {
  return std::ranges::all_of(bytes(), [](std::uint8_t byte) { return byte == 0; });
}

bool Address::is_loopback() const {
  constexpr std::array<std::uint8_t, 16> v6_loopback{0, 0, 0, 0, 0, 0, 0, 0,
                                                     0, 0, 0, 0, 0, 0, 0, 1};
  return is_v4() ? bytes()[0] == 127 : bytes_ == v6_loopback;
}

bool Address::is_multicast() const {
  return is_v4() ? (bytes()[0] & 0xf0U) == 0xe0 : bytes_[0] == 0xff;
}

bool Address::is_local() const {
  if (is_loopback() || is_wildcard()) return true;
  const auto raw = bytes();
  if (is_v4()) return raw[0] == 0 || (raw[0] == 169 && raw[1] == 254);
  return raw[0] == 0xfe && (raw[1] & 0xc0U) == 0x80;
}

std::optional<Endpoint> Endpoint::parse(std::string_view text) {
  const auto parts = HostPort::parse(text);
  const auto address = parts ? Address::parse(parts->host) : std::nullopt;
  if (!address) return std::nullopt;
  return Endpoint{.address = *address, .port = parts->port};
}

std::string Endpoint::text() const {
  return HostPort{.host = address.text(), .port = port}.text();
}

std::optional<HostPort> HostPort::parse(std::string_view text,
                                        std::optional<std::uint16_t> default_port) {
  std::string_view host;
  std::string_view rest;
  bool is_absolute = false;
  if (text.starts_with('[')) {
    const Halves halves = split_once(text.substr(1), ']');
    host = halves.before;
    if (!halves.after || host.find(':') == std::string_view::npos || !Address::parse(host)) {
      return std::nullopt;
    }
    rest = *halves.after;
  } else {
    host = text.substr(0, text.find(':'));
    rest = text.substr(host.size());
    if (host.ends_with('.')) {
      host.remove_suffix(1);
      is_absolute = !Address::parse(host);
    }
    if (!is_host_name(host)) return std::nullopt;
  }
  if (!rest.empty() && rest.front() != ':') return std::nullopt;
  const std::uint64_t port =
      rest.size() > 1 ? parse_decimal(rest.substr(1)).value_or(0) : default_port.value_or(0);
  if (port == 0 || port > UINT16_MAX) return std::nullopt;
  return HostPort{.host = lowercase(host),
                  .port = static_cast<std::uint16_t>(port),
                  .is_absolute = is_absolute};
}

std::string HostPort::bracketed_host() const {
  return host.find(':') == std::string::npos ? host : '[' + host + ']';
}

std::string HostPort::text() const {
  return fmt::format("{}:{}", bracketed_host(), port);
}

std::string HostPort::exact_text() const {
  return is_absolute ? fmt::format("{}.:{}", host, port) : text();
}

std::optional<Network> Network::parse(std::string_view text) {
  const Halves halves = split_once(text, '/');
  const auto base = Address::parse(halves.before);
  if (!base) return std::nullopt;
  const std::size_t bits = base->bytes().size() * 8;
  const auto prefix = halves.after ? parse_decimal(*halves.after) : bits;
  if (!prefix || *prefix > bits) return std::nullopt;
  Network network;
  network.base_ = *base;
  network.prefix_ = static_cast<unsigned>(*prefix);
  return network;
}

bool Network::contains(const Address& address) const {
  const auto ours = base_.bytes();
  const auto theirs = address.bytes();
  const std::size_t whole = prefix_ / 8;
  const unsigned spare = prefix_ % 8;
  return ours.size() == theirs.size() &&
         std::ranges::equal(ours.first(whole), theirs.first(whole)) &&
         (spare == 0 || ours[whole] >> (8 - spare) == theirs[whole] >> (8 - spare));
}

std::string Network::text() const {
  const bool single = prefix_ == base_.bytes().size() * 8;
  return single ? base_.text() : fmt::format("{}/{}", base_.text(), prefix_);
}

bool any_contains(std::span<const Network> networks, const Address& address) {
  return std::ranges::any_of(networks,
                             [&](const Network& network) { return network.contains(address); });
}

}  // namespace dbdcm
