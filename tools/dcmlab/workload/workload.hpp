#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "base/result.hpp"
#include "base/units.hpp"

namespace dbdcm::lab {

inline constexpr std::uint32_t most_requests = 10'000'000;
inline constexpr std::uint32_t usual_requests = 10'000;
inline constexpr std::uint64_t largest_object = 16 * gibibyte;

struct WorkloadOptions {
  /// An access log, or "-". Without one, the workload is Zipf.
  std::string trace;
  /// By default `usual_requests`, or all of a log.
  std::optional<std::uint32_t> requests;
  /// By default as many as the requests.
  std::optional<std::uint32_t> urls;
  double zipf = 0.8;
  std::uint32_t seed = 1;
  /// Whether a log's requests go to random nodes, and not each client's to one.
  bool scatter = false;
};

struct Request {
  /// Objects are numbered in the order of their first request.
  std::uint32_t object = 0;
  /// The request goes to the node with this number, modulo the number of nodes.
  std::uint32_t client = 0;

  bool operator==(const Request&) const = default;
};

struct Workload {
  std::vector<Request> requests;
  /// By object. A Zipf workload leaves them at zero, for the caller to set.
  std::vector<std::uint64_t> sizes;
  std::string description;
  /// What was left out of a log, for the user to know.
  std::vector<std::string> notes;
};

Result<Workload> make_workload(const WorkloadOptions& options);

}  // namespace dbdcm::lab
