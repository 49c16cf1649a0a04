#pragma once

#include <string>

#include "tools/dcmlab/workload/random.hpp"
#include "tools/dcmlab/workload/trace.hpp"

namespace dbdcm::lab {

/// Requests a second, for a workload without times of its own.
double rate_of(const TraceOptions& options);

/// A Zipf workload as the lines of a log. With the usual clients, a seed sends the same requests to
/// the same nodes as it does in `compare`.
class ZipfLog {
 public:
  struct Line {
    /// It has no time and no client, and of its URL only the "?" that makes it uncacheable.
    LogEntry entry;
    std::uint32_t rank = 0;
    std::uint32_t client = 0;
  };

  explicit ZipfLog(const TraceOptions& options);

  Line next();
  std::uint32_t requests() const { return options_.requests.value_or(usual_requests); }
  std::uint32_t urls() const {
    return options_.urls.value_or(std::min(requests(), most_traced_urls));
  }
  std::uint32_t clients() const {
    return options_.clients.value_or(usual_clients * options_.nodes);
  }
  std::string description() const;

 private:
  const TraceOptions& options_;
  Zipf zipf_;
  Random requests_;
  Random changes_;
};

}  // namespace dbdcm::lab
