#include "protocol/mesh/carp.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <utility>

namespace dbdcm::mesh {
namespace {

std::uint32_t fold(std::uint32_t hash, std::string_view text) {
  // Squid adds plain chars, which are signed on x86-64.
  for (const char c : text) {
    hash += std::rotl(hash, 19) + static_cast<std::uint32_t>(static_cast<signed char>(c));
  }
  return hash;
}

std::uint32_t mix(std::uint32_t hash) {
  return std::rotl(hash * 0x62531966U, 21);
}

}  // namespace

std::vector<std::size_t> carp_ranking(std::string_view url, std::span<const CarpMember> members) {
  constexpr double smallest_share = 0.001;
  std::vector<std::size_t> places;
  double total = 0;
  for (std::size_t place = 0; place < members.size(); ++place) {
    if (members[place].weight > 0) places.push_back(place);
    total += members[place].weight;
  }
  const auto chain_order = [&](std::size_t place) {
    return std::pair{members[place].weight, place};
  };
  std::ranges::sort(places, {}, chain_order);

  std::vector<double> scores(members.size());
  std::uint32_t url_hash = 0;
  double last_share = 0;
  double multiplier = 0;
  double product = 1;
  auto left = static_cast<double>(places.size());
  for (const std::size_t place : places) {
    url_hash = fold(url_hash, url);  // Squid does not start afresh for each member.
    const double share = members[place].weight / total;
    if (share >= smallest_share) {
      multiplier =
          std::pow((left * (share - last_share) / product) + std::pow(multiplier, left), 1 / left);
      product *= multiplier;
      last_share = share;
      scores[place] = mix(url_hash ^ mix(fold(0, members[place].name))) * multiplier;
    }
    left -= 1;
  }
  std::erase_if(places, [&](std::size_t place) { return scores[place] == 0; });
  std::ranges::sort(
      places, {}, [&](std::size_t place) { return std::pair{-scores[place], chain_order(place)}; });
  return places;
}

std::vector<PeerId> members_above_us(const Peers& peers, std::string_view url) {
  const auto& order = peers.in_listed_order();
  std::vector<CarpMember> members;
  members.reserve(order.size());
  for (const PeerId peer : order) {
    members.push_back({.name = peers.record(peer).name, .weight = peers[peer].member->weight});
  }
  std::vector<PeerId> above;
  for (const std::size_t place : carp_ranking(url, members)) {
    if (order[place] == self) break;
    above.push_back(order[place]);
  }
  return above;
}

}  // namespace dbdcm::mesh
