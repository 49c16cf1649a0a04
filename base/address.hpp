#pragma once

#include <array>
#include <compare>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace dbdcm {

/// An IPv4 or IPv6 address. IPv4 is held in its mapped form, so the two spellings compare equal.
class Address {
 public:
  static std::optional<Address> parse(std::string_view text);
  /// Takes 4 or 16 bytes in network order.
  static Address from_bytes(std::span<const std::uint8_t> bytes);

  /// 4 or 16 bytes in network order.
  std::span<const std::uint8_t> bytes() const;
  const std::array<std::uint8_t, 16>& mapped() const { return bytes_; }
  std::string text() const;

  bool is_v4() const;
  bool is_wildcard() const;
  bool is_loopback() const;
  bool is_multicast() const;
  /// Whether connecting to it reaches this machine itself or a link-local service.
  bool is_local() const;

  auto operator<=>(const Address&) const = default;

 private:
  std::array<std::uint8_t, 16> bytes_{};
};

struct Endpoint {
  Address address;
  std::uint16_t port = 0;

  /// Reads "10.0.0.1:3128" or "[::1]:3128".
  static std::optional<Endpoint> parse(std::string_view text);
  std::string text() const;
  auto operator<=>(const Endpoint&) const = default;
};

/// A name or address with a port, before any look-up. An IPv6 host has no brackets.
struct HostPort {
  std::string host;
  std::uint16_t port = 0;
  /// The name was written with a final dot. That counts only when it is looked up.
  bool is_absolute = false;

  /// Lower-cases the host and drops its final dot. The port is required if there is no default.
  static std::optional<HostPort> parse(std::string_view text,
                                       std::optional<std::uint16_t> default_port = {});
  std::string bracketed_host() const;
  std::string text() const;
  /// The host as a resolver takes it, with the final dot if it had one.
  std::string dns_name() const { return is_absolute ? host + '.' : host; }
  /// The text from which parse() makes the same again, final dot included.
  std::string exact_text() const;

  bool operator==(const HostPort& other) const { return port == other.port && host == other.host; }
  std::strong_ordering operator<=>(const HostPort& other) const {
    const std::strong_ordering order = host <=> other.host;
    return std::is_eq(order) ? port <=> other.port : order;
  }
};

/// A block of addresses of one family.
class Network {
 public:
  /// Reads "10.0.0.0/24", "fd00::/8" or one address.
  static std::optional<Network> parse(std::string_view text);
  bool contains(const Address& address) const;
  std::string text() const;
  bool operator==(const Network&) const = default;

 private:
  Address base_;
  unsigned prefix_ = 0;
};

bool any_contains(std::span<const Network> networks, const Address& address);

}  // namespace dbdcm
