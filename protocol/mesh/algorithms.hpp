#pragma once

#include <cstdint>

#include "base/names.hpp"

// The dbDCM paper describes any cooperation protocol as five algorithms. A mode is one choice for
// each of the five.
namespace dbdcm::mesh {

enum class Mode : std::uint8_t { dbdcm, squid, berkeley, carp, hints, digest };
inline constexpr auto mode_names =
    names<Mode>("dbdcm", "squid", "berkeley", "carp", "hints", "digest");

/// Which node a client asks.
enum class Admission : std::uint8_t { any_node, random_node_per_page };

/// How that node finds copies.
enum class Search : std::uint8_t {
  ask_owner,
  query_all,
  multicast,
  hash_to_member,
  read_hint,
  read_digests
};

/// Which copy serves the client, and by what route.
enum class Decision : std::uint8_t { fetch_first_hit, redirect_to_first_hit, pass_to_member };

/// When the node gives up and turns to the origin. Every search also ends at the timeout.
enum class Termination : std::uint8_t { all_answered, timeout_only };

/// Whether the node keeps what another node gave it.
enum class Replication : std::uint8_t { keep, only_from_origin };

struct Algorithms {
  Admission admission = Admission::any_node;
  Search search = Search::ask_owner;
  Decision decision = Decision::fetch_first_hit;
  Termination termination = Termination::all_answered;
  Replication replication = Replication::keep;

  constexpr bool can_push() const {
    return search == Search::ask_owner || search == Search::read_hint;
  }
  constexpr bool can_lend() const { return replication == Replication::keep; }
  /// Whether a miss consults only what the node knows already.
  constexpr bool searches_locally() const {
    return search == Search::read_hint || search == Search::read_digests;
  }
};

constexpr Algorithms algorithms_of(Mode mode) {
  switch (mode) {
    case Mode::squid: return {.search = Search::query_all};
    case Mode::berkeley:
      return {.admission = Admission::random_node_per_page,
              .search = Search::multicast,
              .decision = Decision::redirect_to_first_hit,
              .termination = Termination::timeout_only,
              .replication = Replication::only_from_origin};
    case Mode::carp:
      return {.search = Search::hash_to_member,
              .decision = Decision::pass_to_member,
              .replication = Replication::only_from_origin};
    case Mode::hints: return {.search = Search::read_hint};
    case Mode::digest: return {.search = Search::read_digests};
    case Mode::dbdcm: break;
  }
  return {};
}

}  // namespace dbdcm::mesh
