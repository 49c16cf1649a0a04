#include "daemon/telemetry/metrics.hpp"

#include <fmt/format.h>

#include "base/text.hpp"

namespace dbdcm {
namespace {

struct CounterSpec {
  std::string_view series;
  std::string_view help;
};

constexpr std::array specs{
#define DBDCM_COUNTER_SPEC(name, text, explanation) \
  CounterSpec{.series = (text), .help = (explanation)},
    DBDCM_COUNTERS(DBDCM_COUNTER_SPEC)
#undef DBDCM_COUNTER_SPEC
};

std::size_t thread_number() {
  static std::atomic<std::size_t> threads = 0;
  thread_local const std::size_t number = threads++;
  return number;
}

}  // namespace

void Metrics::add(Counter counter, std::uint64_t amount) {
  Stripe& stripe = stripes_[thread_number() % stripes_.size()];
  stripe.values[static_cast<std::size_t>(counter)].fetch_add(amount, std::memory_order_relaxed);
}

std::uint64_t Metrics::total(Counter counter) const {
  std::uint64_t sum = 0;
  for (const Stripe& stripe : stripes_) {
    sum += stripe.values[static_cast<std::size_t>(counter)].load(std::memory_order_relaxed);
  }
  return sum;
}

std::string Metrics::render() const {
  std::string text;
  for (std::size_t i = 0; i < specs.size(); ++i) {
    text +=
        render_sample(specs[i].series, "counter", specs[i].help, total(static_cast<Counter>(i)));
  }
  return text;
}

std::string render_sample(std::string_view series, std::string_view type, std::string_view help,
                          std::uint64_t value) {
  const std::string_view family = split_once(series, '{').before;
  const std::string opening =
      help.empty() ? "" : fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", family, help, type);
  return fmt::format("{}{} {}\n", opening, series, value);
}

}  // namespace dbdcm
