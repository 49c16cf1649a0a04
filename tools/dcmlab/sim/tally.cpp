#include "tools/dcmlab/sim/tally.hpp"

#include <algorithm>
#include <bit>

#include "tools/dcmlab/report/building.hpp"

namespace dbdcm::lab {

void Tally::add(Served served, Duration latency, double bytes) {
  ++requests_;
  ++counts_.at(static_cast<std::size_t>(served));
  bytes_ += bytes;
  if (served <= Served::parent) hit_bytes_ += bytes;

  const auto nanos = static_cast<std::uint64_t>(latency / 1ns);
  const auto dropped_bits = static_cast<std::size_t>(std::bit_width(nanos >> 8U));
  const std::size_t band = (dropped_bits * 128) + (nanos >> dropped_bits);
  if (band >= bands_.size()) bands_.resize(band + 1);
  ++bands_[band].count;
  bands_[band].total_ms += static_cast<double>(nanos) / 1e6;
}

Tally::Figure Tally::share(Served served) const {
  return share_of(count(served), requests_);
}

Tally::Figure Tally::hit_rate() const {
  return share_of(count(Served::local) + count(Served::sibling) + count(Served::parent), requests_);
}

Tally::Figure Tally::byte_hit_rate() const {
  return per_byte(hit_bytes_);
}

Tally::Figure Tally::per_byte(double amount) const {
  return share_of(amount, bytes_);
}

Tally::Figure Tally::mean_ms() const {
  double total = 0;
  for (const Band& band : bands_) total += band.total_ms;
  return share_of(total, requests_);
}

Tally::Figure Tally::percentile_ms(double share) const {
  double left = share * static_cast<double>(requests_);
  for (const Band& band : bands_) {
    left -= static_cast<double>(band.count);
    if (band.count > 0 && left <= 0) return share_of(band.total_ms, band.count);
  }
  return std::nullopt;
}

Tally::Figure Tally::datagrams_per_request() const {
  using enum mesh::Traffic;
  return share_of(messages.of(lookup) + messages.of(update) + messages.of(offer), requests_);
}

}  // namespace dbdcm::lab
