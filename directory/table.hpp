#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "base/names.hpp"
#include "base/time.hpp"
#include "directory/owner.hpp"

namespace dbdcm {

enum class DirectoryPolicy : std::uint8_t { lru, lfu };
inline constexpr auto directory_policy_names = names<DirectoryPolicy>("lru", "lfu");

struct Holder {
  PeerId peer = 0;
  /// False for a node that asked moments ago and may not have the object yet.
  bool settled = false;
  bool operator==(const Holder&) const = default;
};

/// One owner's share of the directory: which nodes may hold which keys. All its memory is taken at
/// the start. A full bucket forgets a key, and a full entry forgets a holder.
class DirectoryTable {
 public:
  static constexpr std::size_t most_holders = 8;
  static constexpr std::size_t bucket_entries = 8;
  /// How long an asker counts as recent, unless it confirms its copy sooner.
  static constexpr Seconds settling_time = 3s;

  DirectoryTable(std::size_t bytes, DirectoryPolicy policy);

  void add(KeyHash key, Holder holder, Instant now);
  void remove(KeyHash key, PeerId peer);
  /// Drops the key's entry, and returns whether it had one.
  bool erase(KeyHash key);
  /// This scans the whole table.
  void remove_everywhere(PeerId peer);

  /// Returns the holders. It counts as a use of the entry, and rotates the list by `step` places so
  /// that the next asker tries other holders first.
  std::vector<Holder> use(KeyHash key, std::size_t step, Instant now);
  /// Returns the holders, and changes nothing.
  std::vector<Holder> peek(KeyHash key, Instant now) const;

  /// Whether a key without an entry may have holders all the same.
  bool has_forgotten_a_key() const { return has_forgotten_a_key_; }
  std::size_t size() const { return size_; }
  std::size_t bytes() const { return entries_.size() * sizeof(Entry); }

 private:
  struct Entry {
    KeyHash key = 0;
    std::uint32_t last_use = 0;
    std::uint8_t uses = 0;
    bool has_forgotten_a_holder = false;
    std::uint8_t count = 0;
    std::uint8_t turn = 0;
    std::array<PeerId, most_holders> peers{};  // oldest first
    std::array<std::uint32_t, most_holders> settles_at{};
  };

  std::size_t bucket_start(KeyHash key) const;
  Entry* find(KeyHash key);
  const Entry* find(KeyHash key) const;
  Entry& claim(KeyHash key);
  void touch(Entry& entry);
  void drop(Entry& entry, PeerId peer);

  std::vector<Entry> entries_;
  DirectoryPolicy policy_;
  std::uint32_t clock_ = 0;
  std::size_t size_ = 0;
  bool has_forgotten_a_key_ = false;
};

}  // namespace dbdcm
