#include "tools/dcmlab/workload/trace.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "tools/dcmlab/workload/numbering.hpp"
#include "tools/dcmlab/workload/zipf_log.hpp"

namespace dbdcm::lab {
namespace {

using Kind = Access::Kind;

/// Virtual time must not overflow, whatever the log says.
constexpr Duration longest_span = 100 * 365 * 24h;
/// Sizes are capped so that their sums cannot overflow.
constexpr std::uint64_t largest_traced = tebibyte;

/// Turns a log's times into ones that never decrease.
class Timeline {
 public:
  Duration place(WallTime time) {
    if (latest_) trend_ += (time > previous_ ? 1 : 0) - (time < previous_ ? 1 : 0);
    previous_ = time;
    // Lines are written as requests end, so small steps back are usual. A large step back means
    // that another file begins.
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
  bool falls_mostly() const { return trend_ < -10; }
  double peak_rate() const {
    return static_cast<double>(busiest_) /
           std::chrono::duration<double>{std::clamp<Duration>(now_, 1s, 1min)}.count();
  }

 private:
  std::optional<WallTime> latest_;
  WallTime previous_;
  /// How many more steps went forward than back.
  std::int64_t trend_ = 0;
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
    if (const auto address = options_.without.empty() ? std::nullopt : Address::parse(entry.client);
        address && any_contains(options_.without, *address)) {
      return true;
    }
    // A spreadsheet counts days from 1900, which puts the years 1982 to 2064 here.
    const Millis stamp = entry.time.time_since_epoch();
    if (lines_ == 0 && stamp > 30'000s && stamp < 60'000s) {
      trace_.notes.push_back(
          trace_.description +
          ": its times are taken as seconds. If they are a spreadsheet's days, save them as dates");
    }
    const std::uint64_t client = hash_text(entry.client);
    clients_.expect(client);
    return add(entry, {.url_hash = hash_text(entry.url), .client_hash = client});
  }

  Result<Trace> from_log(Progress& progress) {
    trace_.description = log_name(options_.trace);
    const auto summary = read_access_log(
        options_.trace, [this](const LogEntry& entry) { return add(entry); },
        [&progress](double share) { progress.show(share); });
    if (!summary) return summary.error();
    if (lines_ == 0) return Error{"--without leaves nothing of " + trace_.description};
    take_batch();
    trace_.clients = clients_.size();
    trace_.unreadable = summary->unreadable;
    if (summary->unreadable > 0) trace_.notes.push_back(unreadable_note(options_.trace, *summary));
    if (timeline_.falls_mostly()) {
      trace_.notes.push_back(trace_.description +
                             ": its times run backwards. It is replayed in the order of its lines, "
                             "so reverse it first, as tac does");
    } else if (timeline_.steps_back() > 0) {
      trace_.notes.push_back(fmt::format(
          "{}: its times step back by over ten minutes in {} places. It is replayed in the order "
          "of its lines",
          trace_.description, timeline_.steps_back()));
    }
    if (miss_time_ > 0ms) trace_.miss_time = Duration{miss_time_} / misses_;
    return finish(options_.rate > 0 || timeline_.span() == 0s);
  }

  Result<Trace> from_zipf(Progress& progress) {
    ZipfLog log{options_};
    trace_.description = log.description();
    trace_.clients = log.clients();
    for (std::uint32_t made = 0; made < log.requests(); ++made) {
      if (made % 4096 == 0) progress.show(1.0 * made / log.requests());
      const ZipfLog::Line line = log.next();
      if (!add(line.entry, {.access = {.client = line.client}, .url_hash = scramble(line.rank)}))
        break;
    }
    take_batch();
    return finish(true);
  }

 private:
  /// What is kept of a line until its batch is full.
  struct Line {
    /// Until the batch is processed, every cacheable request is marked as a repeat.
    Access access;
    std::uint64_t url_hash = 0;
    std::optional<std::uint64_t> client_hash;
    std::uint64_t bytes = 0;
    bool is_whole = false;
    bool is_modified = false;
    std::optional<Millis> miss_time;
    std::string url;
  };
  static constexpr std::size_t batch_size = 64;

  bool add(const LogEntry& entry, Line line) {
    objects_.expect(line.url_hash);
    line.bytes = std::min(entry.bytes, largest_traced);
    line.access.time = timeline_.place(entry.time);
    line.access.bytes = static_cast<float>(line.bytes);
    if (!is_error(entry))
      line.access.kind = can_be_cached(entry) ? Kind::repeat : Kind::uncacheable;
    line.is_whole = entry.status == 200 && !entry.aborted;
    line.is_modified = entry.result.starts_with("TCP_REFRESH_MODIFIED");
    if (entry.duration_ms && !entry.aborted && entry.result.ends_with("MISS")) {
      line.miss_time = Millis{std::min<std::uint64_t>(*entry.duration_ms, 60'000)};
    }
    if (options_.keeps_urls) line.url = entry.url;
    batch_.push_back(std::move(line));
    if (batch_.size() == batch_size) take_batch();
    return !error_ && ++lines_ != options_.requests;
  }

  void take_batch() {
    if (std::max(objects_.size(), clients_.size()) >= UINT32_MAX - batch_size) {
      error_ = Error{"the log has more than four billion URLs or clients"};
      return;
    }
    for (Line& line : batch_) {
      if (line.client_hash) line.access.client = clients_.number_of(*line.client_hash);
      if (line.access.kind != Kind::error) line.access.object = objects_.number_of(line.url_hash);
    }
    trace_.sizes.resize(objects_.size());
    is_cacheable_.resize(objects_.size());
    for (Line& line : batch_) {
      if (line.access.kind != Kind::error) describe(line);
      if (!error_) error_ = trace_.accesses.append(line.access);
    }
    batch_.clear();
  }

  static bool is_error(const LogEntry& entry) {
    return entry.status >= 400 || entry.status < 100 || entry.method.empty();
  }

  /// A URL that ends in "?" has lost its query, and stands for many objects.
  static bool can_be_cached(const LogEntry& entry) {
    return is_served_get(entry) && !entry.url.ends_with('?') &&
           !entry.result.starts_with("TCP_CLIENT_REFRESH");
  }

  void describe(Line& line) {
    Access& access = line.access;
    if (options_.keeps_urls && access.object == trace_.urls.size())
      trace_.urls.push_back(std::move(line.url));
    std::uint64_t& size = trace_.sizes[access.object];
    if (access.is_cacheable() && has_changed(line)) access.kind = Kind::changed;
    if (access.is_cacheable() && !is_cacheable_[access.object]) {
      is_cacheable_[access.object] = true;
      access.kind = Kind::first;
      size = 0;
      miss_time_ += line.miss_time.value_or(0ms);
      misses_ += line.miss_time ? 1 : 0;
    }
    // A 304, a range or an aborted transfer logs less than the whole.
    if (access.is_cacheable() || !is_cacheable_[access.object]) size = std::max(size, line.bytes);
  }

  bool has_changed(const Line& line) {
    if (options_.changes == ChangeSign::none) return false;
    bool differs = false;
    if (options_.changes == ChangeSign::size && line.is_whole) {
      last_sizes_.resize(trace_.sizes.size());
      const std::uint64_t last = std::exchange(last_sizes_[line.access.object], line.bytes);
      differs = last != 0 && last != line.bytes;
    }
    return differs || line.is_modified;
  }

  Result<Trace> finish(bool is_paced) {
    if (error_) return *error_;
    for (std::uint32_t object = 0; object < objects_.size(); ++object) {
      if (!is_cacheable_[object]) continue;
      ++trace_.cacheable_objects;
      trace_.footprint += static_cast<double>(trace_.sizes[object]);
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
  std::uint64_t lines_ = 0;
  std::vector<Line> batch_;
  Numbering objects_;
  Numbering clients_;
  std::vector<bool> is_cacheable_;
  std::vector<std::uint64_t> last_sizes_;
  Millis miss_time_{};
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
