#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>

#include "base/prefix_marks.hpp"
#include "base/time.hpp"
#include "base/units.hpp"
#include "protocol/icp/message.hpp"

namespace dbdcm::mesh {

/// The latest purges that a node has carried out. Two logs with equal digests have seen the same
/// purges.
class PurgeLog {
 public:
  /// It always keeps this many, and saves no more.
  static constexpr std::size_t least_kept = 1024;
  /// It keeps further ones for this long, within `most_bytes`. In a storm of purges, one whose
  /// datagram was lost thus arrives again before any log has moved past it.
  static constexpr Duration retention = 1min;
  static constexpr std::size_t most_bytes = 8 * mebibyte;

  /// An id holds the time and `salt`, and is above every id in the log.
  icp::PurgeId new_id(WallTime now, std::uint32_t salt) const;
  static WallTime time_of(icp::PurgeId id);

  /// Returns whether the purge has to be carried out: it is new, or too old to tell.
  bool add(const icp::Purge& purge, Instant now);
  /// Forgets the purges that it no longer has to keep.
  void trim(Instant now);
  /// Forgets what another log has forgotten. Returns false if this one had not seen all of that.
  bool forget_up_to(const icp::PurgeHorizon& theirs);

  bool covers(icp::PurgeId id) const { return id <= horizon_.id || purges_.contains(id); }
  /// The latest purge that covers the URL, or zero if there is none.
  icp::PurgeId latest_for(std::string_view url) const;
  /// When that purge came, by the clock that reads `wall` at `now`. The time in its id is from
  /// another clock, so it counts only for a purge that was saved by an earlier process.
  std::optional<WallTime> time_of_latest(std::string_view url, WallTime wall, Instant now) const;
  std::uint64_t digest() const { return digest_; }
  /// The purges after `cursor` that fit one packet.
  icp::PurgePage page(icp::PurgeId cursor) const;

  std::string save() const;
  /// Absent if the bytes are damaged.
  static std::optional<PurgeLog> load(std::string_view bytes);

 private:
  struct Logged : icp::Purge {
    Instant arrived;
  };

  void forget_oldest();

  std::map<icp::PurgeId, Logged> purges_;
  std::size_t bytes_ = 0;
  // The latest purge of each URL, and of each prefix.
  std::unordered_map<KeyHash, icp::PurgeId> by_url_;
  PrefixMarks by_prefix_;
  icp::PurgeHorizon horizon_;
  std::uint64_t digest_ = 0;
};

}  // namespace dbdcm::mesh
