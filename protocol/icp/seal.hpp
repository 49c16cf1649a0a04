#pragma once

#include <cstdint>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "base/time.hpp"

namespace dbdcm::icp {

/// The sender and the receiver of a datagram. The seal covers both, so it cannot be replayed
/// between other nodes. A multicast datagram has no receiver.
struct Parties {
  std::string_view sender;
  std::string_view receiver;
};

enum class SealCheck : std::uint8_t { valid, wrong_key, clock_skew, replayed };

/// The time stamps that one sender has recently used, by which a replayed datagram is detected.
class ReplayWindow {
 public:
  /// Returns false for a stamp that was seen, or that is too far behind to tell.
  bool admit(std::uint64_t stamp);
  /// Call it before admit(), with the receiver's time as a stamp. When both clocks have been set
  /// back, the stamps from before would otherwise bar the sender until they had caught up.
  void follow_clock(std::uint64_t now);

 private:
  std::set<std::uint64_t> seen_;
  std::uint64_t floor_ = 0;
  std::uint64_t last_now_ = 0;
  /// The highest stamp that a step back has made it forget.
  std::uint64_t forgotten_ = 0;
};

/// Puts a time stamp and an HMAC-SHA-256 at the end of datagrams, and checks them.
class Sealer {
 public:
  static constexpr Seconds largest_skew = 60s;

  /// Datagrams are sealed with the first key, and accepted under any of the keys.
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
