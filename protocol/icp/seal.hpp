#pragma once

#include <cstdint>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "base/time.hpp"

namespace dbdcm::icp {

/// Both ends go into a seal, so that it is of no use between any other two. A multicast datagram
/// has no receiver.
struct Parties {
  std::string_view sender;
  std::string_view receiver;
};

enum class SealCheck : std::uint8_t { valid, wrong_key, clock_skew, replayed };

/// The stamps that one sender has used of late.
class ReplayWindow {
 public:
  /// Returns false for a stamp that was seen, or that is too far behind to tell.
  bool admit(std::uint64_t stamp);

 private:
  std::set<std::uint64_t> seen_;
  std::uint64_t floor_ = 0;
};

/// Puts a time stamp and an HMAC-SHA-256 at the end of datagrams, and checks them.
class Sealer {
 public:
  static constexpr Seconds largest_skew = 60s;

  /// The first key seals. Any of them opens.
  explicit Sealer(std::vector<std::string> keys) : keys_{std::move(keys)} {}

  void seal(std::string& datagram, Parties parties, WallTime now);
  SealCheck check(std::string_view datagram, Parties parties, ReplayWindow& window,
                  WallTime now) const;

 private:
  std::vector<std::string> keys_;
  std::uint64_t last_stamp_ = 0;
};

bool is_sealed(std::string_view datagram);

}  // namespace dbdcm::icp
