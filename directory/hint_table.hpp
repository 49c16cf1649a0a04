#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

#include "directory/hash.hpp"

namespace dbdcm {

struct Hint {
  KeyHash key = 0;
  /// The hash of the holder's name. Zero marks a free place.
  std::uint64_t holder = 0;
};

/// Records which node has the nearest copy of each key, in a 4-way associative array of fixed size.
/// A look-up reads one cache line. Any bytes form a valid table, so damage can only cause wrong
/// hints.
class HintTable {
 public:
  struct alignas(64) Set {
    /// Newest first.
    std::array<Hint, 4> ways;
  };

  /// Keeps the table in memory that outlives it, such as a mapped file.
  explicit HintTable(std::span<Set> memory) : sets_{memory} {}
  explicit HintTable(std::size_t bytes)
      : own_(std::max<std::size_t>(1, bytes / sizeof(Set))), sets_{own_} {}
  HintTable(const HintTable&) = delete;
  HintTable& operator=(const HintTable&) = delete;

  std::optional<std::uint64_t> find(KeyHash key) const;
  /// A full set forgets its oldest hint.
  void put(const Hint& hint);
  void erase(KeyHash key);
  /// This scans the whole table.
  void replace_holder(std::uint64_t old, std::uint64_t now);

  std::span<const Set> sets() const { return sets_; }

 private:
  Set& set_of(KeyHash key) const;

  std::vector<Set> own_;
  std::span<Set> sets_;
};

}  // namespace dbdcm
