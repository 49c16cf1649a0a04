#include "tools/dcmlab/workload/trace.hpp"

#include <algorithm>

#include <boost/unordered/unordered_flat_map.hpp>
#include <fmt/format.h>

#include "tools/dcmlab/workload/zipf_log.hpp"

namespace dbdcm::lab {
namespace {

using Kind = Access::Kind;

/// Virtual time must not overflow, whatever the log says.
constexpr Duration longest_span = 100 * 365 * 24h;
/// Nor must sums of sizes.
constexpr std::uint64_t largest_traced = tebibyte;

/// Turns a log's times into ones that never fall.
class Timeline {
 public:
  Duration place(WallTime time) {
    // Lines are written as requests end, so small steps back are usual. A large one is another
    // file.
    if (!latest_ || time < *latest_ - 10min) {
      if (latest_) ++steps_back_;
      latest_ = time;
    }
    if (time > *latest_) {
      const Millis gap = std::min<Millis>(time - std::exchange(*latest_, time), 365 * 24h);
      now_ = std::min(now_ + gap, longest_span);
    }
    if (now_ / 1min != minute_) in_minute_ = 0;
    minute_ = now_ / 1min;
    busiest_ = std::max(busiest_, ++in_minute_);
    return now_;
  }

  Duration span() const { return now_; }
  std::uint64_t steps_back() const { return steps_back_; }
  double peak_rate() const {
    return static_cast<double>(busiest_) /
           std::chrono::duration<double>{std::clamp<Duration>(now_, 1s, 1min)}.count();
  }

 private:
  std::optional<WallTime> latest_;
  Duration now_{};
  std::uint64_t steps_back_ = 0;
  std::int64_t minute_ = 0;
  std::uint64_t in_minute_ = 0;
  std::uint64_t busiest_ = 0;
};

class TraceBuilder {
 public:
  explicit TraceBuilder(const TraceOptions& options) : options_{options} {
    trace_.scatter = options.scatter;
  }

  /// Returns whether to go on.
  bool add(const LogEntry& entry) {
    // A spreadsheet counts days from 1900, which puts the years 1982 to 2064 here.
    const Millis stamp = entry.time.time_since_epoch();
    if (trace_.requests() == 0 && stamp > 30'000s && stamp < 60'000s) {
      trace_.notes.push_back(
          trace_.description +
          ": its times are taken as seconds. If they are a spreadsheet's days, save them as dates");
    }
    const auto client = static_cast<std::uint32_t>(clients_.size());
    return add(entry, hash_text(entry.url),
               clients_.try_emplace(hash_text(entry.client), client).first->second);
  }

  bool add(const LogEntry& entry, std::uint64_t key, std::uint32_t client) {
    Access access{.time = timeline_.place(entry.time),
                  .client = client,
                  .bytes = static_cast<float>(std::min(entry.bytes, largest_traced))};
    if (!is_error(entry)) describe(access, entry, key);
    error_ = trace_.accesses.append(access);
    if (objects_.size() == UINT32_MAX || clients_.size() == UINT32_MAX) {
      error_ = Error{"the log has more than four billion URLs or clients"};
    }
    return !error_ && trace_.requests() != options_.requests;
  }

  Result<Trace> from_log(Progress& progress) {
    trace_.description = log_name(options_.trace);
    const auto summary = read_access_log(
        options_.trace, [this](const LogEntry& entry) { return add(entry); },
        [&progress](double share) { progress.show(share); });
    if (!summary) return summary.error();
    trace_.clients = static_cast<std::uint32_t>(clients_.size());
    trace_.unreadable = summary->unreadable;
    if (summary->unreadable > 0) trace_.notes.push_back(unreadable_note(options_.trace, *summary));
    if (timeline_.steps_back() > 0) {
      trace_.notes.push_back(fmt::format(
          "{}: its times step back by over ten minutes in {} places. It is replayed in the order "
          "of its lines",
          trace_.description, timeline_.steps_back()));
    }
    if (misses_ > 0 && miss_millis_ > 0) {
      trace_.miss_time = Duration{1ms} * miss_millis_ / misses_;
    }
    return finish(options_.rate > 0 || timeline_.span() == 0s);
  }

  Result<Trace> from_zipf(Progress& progress) {
    ZipfLog log{options_};
    trace_.description = log.description();
    trace_.clients = log.clients();
    for (std::uint32_t made = 0; made < log.requests(); ++made) {
      if (made % 4096 == 0) progress.show(1.0 * made / log.requests());
      const ZipfLog::Line line = log.next();
      if (!add(line.entry, line.rank, line.client)) break;
    }
    return finish(true);
  }

 private:
  struct Known {
    std::uint32_t object = 0;
    bool is_cacheable = false;
  };

  static bool is_error(const LogEntry& entry) {
    return entry.status >= 400 || entry.status < 100 || entry.method.empty();
  }

  /// A URL that ends in "?" has lost its query, and stands for many objects.
  static bool can_be_cached(const LogEntry& entry) {
    return is_served_get(entry) && !entry.url.ends_with('?') &&
           !entry.result.starts_with("TCP_CLIENT_REFRESH");
  }

  void describe(Access& access, const LogEntry& entry, std::uint64_t key) {
    const auto [place, is_new] =
        objects_.try_emplace(key, Known{.object = static_cast<std::uint32_t>(objects_.size())});
    Known& known = place->second;
    if (is_new) trace_.sizes.push_back(0);
    if (is_new && options_.keeps_urls) trace_.urls.emplace_back(entry.url);
    access.object = known.object;
    access.kind = Kind::uncacheable;
    std::uint64_t& size = trace_.sizes[known.object];
    if (can_be_cached(entry)) {
      access.kind = has_changed(entry, known.object) ? Kind::changed : Kind::repeat;
      if (!std::exchange(known.is_cacheable, true)) {
        access.kind = Kind::first;
        size = 0;
      }
      if (access.kind == Kind::first && entry.duration_ms && !entry.aborted &&
          entry.result.ends_with("MISS")) {
        miss_millis_ +=
            static_cast<std::int64_t>(std::min<std::uint64_t>(*entry.duration_ms, 60'000));
        ++misses_;
      }
    }
    // A 304, a range or an aborted transfer logs less than the whole.
    if (access.is_cacheable() || !known.is_cacheable) {
      size = std::max(size, std::min(entry.bytes, largest_traced));
    }
  }

  bool has_changed(const LogEntry& entry, std::uint32_t object) {
    if (options_.changes == ChangeSign::none) return false;
    bool differs = false;
    if (options_.changes == ChangeSign::size && entry.status == 200 && !entry.aborted) {
      last_sizes_.resize(trace_.sizes.size());
      const std::uint64_t last = std::exchange(last_sizes_[object], entry.bytes);
      differs = last != 0 && last != entry.bytes;
    }
    return differs || entry.result.starts_with("TCP_REFRESH_MODIFIED");
  }

  Result<Trace> finish(bool is_paced) {
    if (error_) return *error_;
    for (const auto& [key, known] : objects_) {
      if (!known.is_cacheable) continue;
      ++trace_.cacheable_objects;
      trace_.footprint += static_cast<double>(trace_.sizes[known.object]);
    }
    trace_.span = timeline_.span();
    trace_.peak_rate = timeline_.peak_rate();
    if (is_paced) {
      trace_.peak_rate = rate_of(options_);
      const auto requests = static_cast<std::int64_t>(trace_.requests());
      const std::chrono::duration<double> gap{1 / trace_.peak_rate};
      trace_.pace = std::min(std::chrono::round<Duration>(gap), longest_span / requests);
      trace_.span = *trace_.pace * (requests - 1);
    }
    return std::move(trace_);
  }

  const TraceOptions& options_;
  Trace trace_;
  std::optional<Error> error_;
  Timeline timeline_;
  boost::unordered_flat_map<std::uint64_t, Known> objects_;
  boost::unordered_flat_map<std::uint64_t, std::uint32_t> clients_;
  std::vector<std::uint64_t> last_sizes_;
  std::int64_t miss_millis_ = 0;
  std::int64_t misses_ = 0;
};

}  // namespace

Result<Trace> make_trace(const TraceOptions& options, Progress& progress) {
  const bool is_log = !options.trace.empty();
  progress.begin_stage(is_log ? "reading the log" : "drawing the requests");
  TraceBuilder builder{options};
  return is_log ? builder.from_log(progress) : builder.from_zipf(progress);
}

std::optional<Error> check_cacheable(const Trace& trace) {
  if (trace.cacheable_objects > 0) return std::nullopt;
  return Error{
      trace.description +
      " has nothing to cache: no line is a GET of a whole URL with status 200, 203, 206 or 304"};
}

std::vector<std::string> notes_for(const Trace& trace, std::uint32_t nodes) {
  std::vector<std::string> notes = trace.notes;
  if (trace.clients < nodes && !trace.scatter) {
    notes.push_back(
        fmt::format("only {} of {} nodes get a client; --scatter spreads a log's requests over all",
                    trace.clients, nodes));
  }
  return notes;
}

std::uint32_t Cursor::node(std::uint32_t nodes) const {
  if (!trace_.scatter) return block_.front().client % nodes;
  return static_cast<std::uint32_t>(scramble(position_ + 1) % nodes);
}

}  // namespace dbdcm::lab
