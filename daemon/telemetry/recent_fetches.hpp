#pragma once

#include <array>
#include <atomic>
#include <optional>

#include "base/time.hpp"
#include "directory/hash.hpp"
#include "protocol/http/freshness.hpp"

namespace dbdcm {

/// What became of one fetched response.
struct FetchRecord {
  enum class Kind : std::uint8_t { stored, uncacheable, not_kept, bypassed, failed };

  Kind kind = Kind::stored;
  http::Uncacheable reason = http::Uncacheable::status;
  int status = 0;
  Seconds age{0};
};

/// What became of the last fetch of each URL that was fetched lately. A new one may displace an old
/// one. Each is a single word, so any thread may use the table without a lock.
class RecentFetches {
 public:
  void note(KeyHash key, const FetchRecord& fetch, Instant now);
  std::optional<FetchRecord> find(KeyHash key, Instant now) const;

 private:
  std::array<std::atomic<std::uint64_t>, 4096> words_{};
};

}  // namespace dbdcm
