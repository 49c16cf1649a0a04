#include "protocol/mesh/distance.hpp"

#include <bit>

#include "base/text.hpp"
#include "protocol/icp/wide.hpp"

namespace dbdcm::mesh {

void RoundTrip::add(Duration sample) {
  constexpr unsigned window = 32;
  const auto micros = std::chrono::floor<Micros>(std::clamp<Duration>(sample, 0s, 1h));
  least_ = std::min(least_, micros);
  least_lately_ = std::min(least_lately_, micros);
  if (++samples_ % window == 0) least_ = std::exchange(least_lately_, Micros::max());
}

std::optional<Duration> RoundTrip::value() const {
  return samples_ < samples_to_trust ? std::nullopt : std::optional<Duration>{least_};
}

unsigned levels_between(std::string_view from, std::string_view to) {
  if (from == to || from.empty() || to.empty()) return 0;
  Halves ours = split_once(from, '/');
  Halves theirs = split_once(to, '/');
  while (ours.before == theirs.before) {
    if (!ours.after) return 1;
    ours = split_once(*ours.after, '/');
    theirs = split_once(theirs.after.value_or(""), '/');
  }
  return 1 + (ours.after ? 1 + static_cast<unsigned>(std::ranges::count(*ours.after, '/')) : 0);
}

unsigned slowness_of(std::optional<Duration> round_trip) {
  return static_cast<unsigned>(
      std::bit_width(static_cast<std::uint64_t>(round_trip.value_or(0s) / nearby)));
}

std::optional<std::string> parse_location(std::string_view text) {
  const auto is_allowed = [](char c) {
    return is_alpha(c) || is_digit(c) ||
           std::string_view{"-_./ "}.find(c) != std::string_view::npos;
  };
  std::string location;
  for (const std::string_view part : split_list(text, '/'))
    location.append(location.empty() ? "" : "/").append(lowercase(part));
  if (location.size() > icp::longest_location || !std::ranges::all_of(text, is_allowed))
    return std::nullopt;
  return location;
}

}  // namespace dbdcm::mesh
