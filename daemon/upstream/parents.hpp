#pragma once

#include <map>
#include <mutex>

#include "base/address.hpp"
#include "base/time.hpp"
#include "protocol/failure.hpp"

namespace dbdcm::upstream {

/// Which parents are down, and when each was last probed. Any thread may use it.
class ParentHealth {
 public:
  bool is_down(const HostPort& parent);
  /// Returns true at most once in two seconds, to the caller that is to send the probe.
  bool claim_probe(const HostPort& parent);
  /// The parent counts as down if the failure is its fault.
  void on_failure(const HostPort& parent, const Failure& failure);
  void on_answer(const HostPort& parent);
  /// After a reload, every parent gets a new chance.
  void clear();

 private:
  struct State {
    bool is_down = false;
    Instant next_probe;
  };

  std::mutex mutex_;
  std::map<HostPort, State> parents_;
};

}  // namespace dbdcm::upstream
