#include "protocol/address_choice.hpp"

#include <algorithm>
#include <tuple>

#include <fmt/format.h>

namespace dbdcm {
namespace {

constexpr Duration attempt_delay = 250ms;
constexpr Duration slow_attempt = 2s;

/// The name is part of it, since an address may serve one site and fail the handshake for another.
std::string failure_key(const HostPort& server, const Address& address) {
  return fmt::format("{} {}", server.text(), address.text());
}

}  // namespace

void FailedAddresses::add(const HostPort& server, const Address& address, Instant now) {
  failures_.put(failure_key(server, address), now, now + remembered_for);
}

std::vector<Address> FailedAddresses::in_connecting_order(const HostPort& server,
                                                          std::vector<Address> addresses,
                                                          Instant now) const {
  if (addresses.size() < 2) return addresses;
  std::vector<std::tuple<std::optional<Instant>, std::size_t, Address>> ranked;
  std::array<std::size_t, 2> seen{};
  for (const Address& address : addresses) {
    const std::size_t family = address.is_v4() ? 0 : 1;
    const auto failed = failures_.find(failure_key(server, address), now);
    ranked.emplace_back(failed, (2 * seen[family]) + family, address);
    if (!failed) ++seen[family];
  }
  std::ranges::sort(ranked);
  addresses.resize(std::min(addresses.size(), most_tried));
  for (std::size_t i = 0; i < addresses.size(); ++i) addresses[i] = std::get<Address>(ranked[i]);
  return addresses;
}

Instant next_attempt_due(std::span<const OpenAttempt> open) {
  Instant due = Instant::min();
  for (const OpenAttempt& attempt : open) {
    due = std::max(due, attempt.started + (attempt.is_connected ? slow_attempt : attempt_delay));
  }
  if (open.size() >= most_open_attempts) due = std::max(due, open.front().started + slow_attempt);
  return due;
}

}  // namespace dbdcm
