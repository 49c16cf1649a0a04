#pragma once

#include <cstdint>
#include <mutex>
#include <string>
#include <vector>

namespace dbdcm {

/// Finds the hosts with the most bytes in fixed memory, by the Space-Saving algorithm: one that has
/// over 1/capacity of all bytes is never forgotten. Any thread may use it.
class TopHosts {
 public:
  static constexpr std::size_t capacity = 256;

  struct Host {
    std::string name;
    /// Since it last entered the table, and so never more than the truth.
    std::uint64_t bytes = 0;
  };

  void add(std::string_view name, std::uint64_t bytes);
  /// The largest first.
  std::vector<Host> top(std::size_t count) const;

 private:
  struct Slot {
    Host host;
    /// The weight of the host that it displaced.
    std::uint64_t inherited = 0;

    std::uint64_t weight() const { return inherited + host.bytes; }
  };

  mutable std::mutex mutex_;
  std::vector<Slot> slots_;
};

}  // namespace dbdcm
