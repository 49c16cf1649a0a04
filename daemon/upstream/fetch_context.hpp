#pragma once

#include "daemon/io/descriptor_limit.hpp"
#include "daemon/upstream/sources.hpp"

namespace dbdcm::upstream {

inline Failure given_up() {
  return {.kind = Failure::Kind::overloaded, .message = "The fetch was given up."};
}

/// What the fetches of one thread use.
struct FetchContext {
  io::Loop& loop;
  const StartupConfig& config;
  Sources& sources;
  store::Store& store;
  mesh::Downloads& downloads;
  /// Null for a lone cache.
  mesh::MeshDriver* mesh;
  Metrics& metrics;
  std::uint64_t most_unattended = io::descriptor_shares().busy_upstream;

  /// Whether the job would fetch a large object in pieces. In a mesh that does not share those, it
  /// is fetched whole, so that a sibling can supply it.
  bool takes_pieces(const store::FetchJob& job) const;
  /// A fill that is being stored goes on without clients, unless its source is silent for long or
  /// descriptors are short.
  bool may_go_on_unattended(Duration silence) const;
  /// Counts a block that failed its checksum, and tells the operator.
  void report_damaged_block(std::string_view url, std::string_view sibling) const;
};

}  // namespace dbdcm::upstream
