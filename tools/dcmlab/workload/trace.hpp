#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "base/address.hpp"
#include "base/names.hpp"
#include "tools/dcmlab/report/progress.hpp"
#include "tools/dcmlab/workload/access_log.hpp"
#include "tools/dcmlab/workload/spool.hpp"
#include "tools/dcmlab/workload/workload.hpp"

namespace dbdcm::lab {

inline constexpr std::uint32_t most_traced_requests = 1'000'000'000;
inline constexpr std::uint32_t most_traced_urls = 100'000'000;
/// The default number of clients for each node.
inline constexpr std::uint32_t usual_clients = 256;
inline constexpr double usual_rate = 100;

/// What shows in a log that an object has changed.
enum class ChangeSign : std::uint8_t { none, result, size };
inline constexpr auto change_sign_names = names<ChangeSign>("none", "result", "size");

struct TraceOptions : WorkloadOptions {
  ChangeSign changes = ChangeSign::result;
  /// Requests a second, in place of a log's own times. At zero the log's times are used, or the
  /// default rate if it has none.
  double rate = 0;
  /// The usual rate and number of clients grow with this.
  std::uint32_t nodes = 1;
  bool keeps_urls = false;
  /// Clients whose lines are left out.
  std::vector<Network> without;

  // For a Zipf workload.
  std::uint64_t size = 10 * kibibyte;
  std::optional<std::uint32_t> clients;
  /// The share of the URLs that cannot be cached.
  double uncacheable = 0;
  /// The share of the requests that find their object changed.
  double changing = 0;
};

/// A log or a Zipf workload, ready to be replayed. Its memory use grows with the number of objects
/// and clients, and not of requests.
struct Trace {
  std::string description;
  Spool accesses;
  /// For each object, its largest logged size, and its URL if URLs are kept.
  std::vector<std::uint64_t> sizes;
  std::vector<std::string> urls;
  std::uint32_t clients = 0;
  bool scatter = false;
  /// If set, requests are this far apart, and their own times are ignored.
  std::optional<Duration> pace;

  std::uint32_t cacheable_objects = 0;
  /// The total size of those objects.
  double footprint = 0;
  Duration span{};
  /// Requests a second in the busiest minute.
  double peak_rate = 0;
  /// The mean duration of the misses in the log.
  std::optional<Duration> miss_time;
  std::uint64_t unreadable = 0;
  std::vector<std::string> notes;

  std::uint64_t requests() const { return accesses.size(); }
};

/// Reads or generates the trace, as one stage of `progress`.
Result<Trace> make_trace(const TraceOptions& options, Progress& progress);

/// An error if it has nothing to cache.
std::optional<Error> check_cacheable(const Trace& trace);
/// Returns the trace's notes, plus a warning if some of the nodes would get no request.
std::vector<std::string> notes_for(const Trace& trace, std::uint32_t nodes);

/// Writes the Zipf workload to standard output, as a log in Squid's native format.
std::optional<Error> write_log(const TraceOptions& options, std::string_view base_url);

/// A place in a trace.
class Cursor {
 public:
  explicit Cursor(const Trace& trace) : trace_{trace} { load(); }
  Cursor(const Cursor&) = delete;
  Cursor& operator=(const Cursor&) = delete;

  explicit operator bool() const { return !block_.empty(); }
  const Access& operator*() const { return block_.front(); }
  const Access* operator->() const { return block_.data(); }
  void operator++() {
    ++position_;
    block_ = block_.subspan(1);
    if (block_.empty() && position_ % Spool::block_size == 0) load();
  }

  /// A request a few places ahead, so that its data can be prefetched.
  const Access& coming() const { return block_[std::min<std::size_t>(8, block_.size() - 1)]; }
  std::uint64_t position() const { return position_; }
  Duration time() const {
    return trace_.pace ? *trace_.pace * static_cast<std::int64_t>(position_) : block_.front().time;
  }
  /// Which of so many nodes gets the request.
  std::uint32_t node(std::uint32_t nodes) const;
  /// Shows how far it has come, now and then.
  void show(Progress& progress) const {
    if (position_ % 4096 != 0) return;
    progress.show(static_cast<double>(position_) / static_cast<double>(trace_.requests()));
  }

 private:
  void load() { block_ = trace_.accesses.block(position_ / Spool::block_size, buffer_); }

  const Trace& trace_;
  std::vector<Access> buffer_;
  std::span<const Access> block_;
  std::uint64_t position_ = 0;
};

}  // namespace dbdcm::lab
