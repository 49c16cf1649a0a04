#include "tools/dcmlab/workload/zipf_log.hpp"

#include <iterator>

#include <fmt/format.h>
#include <unistd.h>

namespace dbdcm::lab {

double rate_of(const TraceOptions& options) {
  return options.rate > 0 ? options.rate : usual_rate * options.nodes;
}

ZipfLog::ZipfLog(const TraceOptions& options)
    : options_{options},
      zipf_{urls(), options.zipf},
      requests_{options.seed},
      changes_{scramble(options.seed + std::uint64_t{1})} {}

ZipfLog::Line ZipfLog::next() {
  const std::uint32_t rank = zipf_.draw(requests_);
  const auto client = static_cast<std::uint32_t>(requests_.next() >> 32U) % clients();
  const bool is_uncacheable = Random{rank}.fraction() < options_.uncacheable;
  const bool has_changed = changes_.fraction() < options_.changing && !is_uncacheable;
  return {.entry = {.method = "GET",
                    .url = is_uncacheable ? "?" : "",
                    .status = 200,
                    .bytes = options_.size,
                    .result = has_changed ? "TCP_REFRESH_MODIFIED" : "TCP_MISS"},
          .rank = rank,
          .client = client};
}

std::string ZipfLog::description() const {
  return fmt::format("Zipf {} over {} URLs", options_.zipf, urls());
}

std::optional<Error> write_log(const TraceOptions& options, std::string_view base_url) {
  constexpr std::uint64_t start_of_2026 = 1'767'225'600;
  constexpr int milliseconds_taken = 100;
  while (base_url.ends_with('/')) base_url.remove_suffix(1);
  const std::string base = percent_escape(base_url);
  ZipfLog log{options};
  std::string text;
  for (std::uint32_t made = 0; made < log.requests(); ++made) {
    const auto [entry, rank, client] = log.next();
    const auto millis = static_cast<std::uint64_t>(1000.0 * made / rate_of(options));
    fmt::format_to(std::back_inserter(text),
                   "{}.{:03} {:6} 10.{}.{}.{} {}/200 {} GET {}/{}{} - HIER_DIRECT/- -\n",
                   start_of_2026 + (millis / 1000), millis % 1000, milliseconds_taken,
                   client >> 16U, (client >> 8U) % 256, client % 256, entry.result, entry.bytes,
                   base, rank, entry.url);
    if (text.size() < 64 * kibibyte && made + 1 < log.requests()) continue;
    if (const auto error = net::write_fully(STDOUT_FILENO, text)) {
      return Error{"cannot write to standard output: " + error.message()};
    }
    text.clear();
  }
  return std::nullopt;
}

}  // namespace dbdcm::lab
