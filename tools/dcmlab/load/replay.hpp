#pragma once

#include <functional>
#include <string>
#include <vector>

#include "base/address.hpp"
#include "base/time.hpp"
#include "tools/dcmlab/load/exchange.hpp"
#include "tools/dcmlab/workload/workload.hpp"

namespace dbdcm::lab {

/// A replay stops sending once this many requests have failed, or one has timed out.
inline constexpr std::size_t most_failures = 100;

struct ReplayPlan {
  /// If there are no proxies, requests go straight to the origin.
  std::vector<Endpoint> proxies;
  Endpoint origin;
  /// The run's name, which is part of every URL.
  std::string run;
  /// The most requests that are under way at once.
  std::uint32_t clients = 1;
  /// Requests a second. At 0, a client sends its next as soon as it has an answer.
  double rate = 0;
  /// Requests are numbered from here. No number may come twice in one `run`.
  std::uint32_t first_number = 0;
  /// Whether a connection to each server is open before the first request.
  bool connects_first = false;
  /// How long a server may stay silent.
  Duration timeout = 30s;
};

struct Answer {
  /// The time until the last byte. It counts from when the request was sent or, at a fixed rate,
  /// from when it was due.
  Duration latency{};
  /// The proxy that sent the body.
  std::uint32_t node = 0;
  Source source = Source::failed;
};

struct Replay {
  /// For the requests that were sent, in their order.
  std::vector<Answer> answers;
  Duration elapsed{};
  std::size_t failures = 0;
  std::string first_failure;
};

/// Called ten times a second with the fraction that is done. Returns whether to go on.
using ProgressCallback = std::function<bool(double)>;

/// Sends the requests from this thread, over kept connections. It follows one 317 redirect, and
/// only to one of the plan's proxies.
Replay replay(const Workload& workload, const ReplayPlan& plan,
              const ProgressCallback& on_progress);

}  // namespace dbdcm::lab
