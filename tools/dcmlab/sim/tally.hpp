#pragma once

#include <array>
#include <optional>
#include <vector>

#include "base/time.hpp"
#include "protocol/mesh/outbox.hpp"

namespace dbdcm::lab {

/// Where an answer came from, or why it had to be the origin.
enum class Served : std::uint8_t {
  local,
  sibling,
  parent,
  compulsory,
  capacity,
  communication,
  /// Another cache had a good copy, or was fetching one.
  unlocated,
  uncacheable,
  error,
};

struct Messages {
  /// Indexed by mesh::Traffic.
  std::array<std::uint64_t, 5> datagrams{};
  std::uint64_t lookups = 0;
  std::uint64_t timeouts = 0;
  std::uint64_t false_hits = 0;
  double digest_bytes = 0;
  /// The bytes of pushes and loans.
  double replicated_bytes = 0;

  std::uint64_t of(mesh::Traffic traffic) const {
    return datagrams.at(static_cast<std::size_t>(traffic));
  }
};

/// What a simulation has counted. Each figure is absent if there was nothing to count.
class Tally {
 public:
  using Figure = std::optional<double>;

  void add(Served served, Duration latency, double bytes);

  std::uint64_t requests() const { return requests_; }
  std::uint64_t count(Served served) const { return counts_.at(static_cast<std::size_t>(served)); }
  Figure share(Served served) const;
  Figure hit_rate() const;
  Figure byte_hit_rate() const;
  Figure mean_ms() const;
  /// To within 1%.
  Figure percentile_ms(double share) const;
  /// Probes are left out, since their number depends on the time that passes and not on the
  /// requests.
  Figure datagrams_per_request() const;
  Figure per_byte(double amount) const;

  Messages messages;

 private:
  struct Band {
    std::uint64_t count = 0;
    double total_ms = 0;
  };

  std::uint64_t requests_ = 0;
  std::array<std::uint64_t, static_cast<std::size_t>(Served::error) + 1> counts_{};
  double bytes_ = 0;
  double hit_bytes_ = 0;
  /// Latencies, in 128 bands for each doubling.
  std::vector<Band> bands_;
};

}  // namespace dbdcm::lab
