#pragma once

#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "directory/hash.hpp"
#include "protocol/http/range.hpp"

// The messages by which nodes share the pieces of a large object. docs/protocol.md gives the bytes.
namespace dbdcm::icp {

class ByteReader;

/// The hash of a node's name.
using NameHash = std::uint64_t;
/// Stands for the origin, or a parent, in the place of a node.
inline constexpr NameHash the_origin = 0;

/// A run may wait only for a run of a lower rank, which is why waits form no cycle.
using Rank = std::uint32_t;
inline constexpr Rank any_rank = std::numeric_limits<Rank>::max();

/// One version of one object. Bytes are shared only between nodes that agree on all of it.
struct SwarmId {
  KeyHash key = 0;
  std::uint64_t version = 0;
  std::uint64_t length = 0;
  auto operator<=>(const SwarmId&) const = default;
};

/// Asks the tracker where to get the front of a range.
struct Ask {
  SwarmId swarm;
  http::ByteRange range;
  /// How much of it the asker would like in one run.
  std::uint64_t run_size = 0;
  Rank highest_rank = any_rank;
  /// The most bytes a second that the asker has received. Zero if it does not know yet.
  std::uint64_t peak_rate = 0;
  /// The origin can only be asked for all of the range.
  bool is_indivisible = false;
  /// A response from the origin is open for all of the range. If that is the source, it is one run.
  bool has_stream = false;
  /// Siblings have failed too often.
  bool wants_origin = false;
  /// Set if the run is under way, and the asker only wants to know of a better source than this.
  std::optional<NameHash> present_source;
  /// The bytes a second that come from the present source. Zero if it has long been silent.
  std::uint64_t present_rate = 0;
  bool operator==(const Ask&) const = default;
};

/// Answers an Ask: the run goes from the start of its range to `end`.
struct Grant {
  SwarmId swarm;
  NameHash source = the_origin;
  std::uint64_t end = 0;
  Rank rank = 0;
  /// Another node is downloading the object too.
  bool has_company = false;
  bool operator==(const Grant&) const = default;
};

/// Tells the tracker that a run has ended, or has changed its source.
struct Done {
  /// What the run has shown of its source.
  enum class Verdict : std::uint8_t { sound, lacks_range, lacks_object };

  SwarmId swarm;
  /// It is empty if the run goes on with another source, so that spans are not cut at odd places.
  http::ByteRange received;
  /// The bytes after those, up to here, will not be fetched after all.
  std::uint64_t given_up_end = 0;
  NameHash source = the_origin;
  Verdict verdict = Verdict::sound;
  std::uint64_t run_rate = 0;
  std::uint64_t peak_rate = 0;
  bool operator==(const Done&) const = default;
};

/// Tells the tracker of bytes that it has not granted: a node has them, or is receiving them.
struct Have {
  SwarmId swarm;
  NameHash holder = 0;
  http::ByteRange range;
  /// Set if they are still arriving.
  std::optional<Rank> rank;
  /// They are arriving as in an Ask with `has_stream`.
  bool is_stream = false;
  bool operator==(const Have&) const = default;
};

/// A tool's question: what does the receiver have of this URL?
struct PartsQuery {
  std::string url;
  bool operator==(const PartsQuery&) const = default;
};

/// What one node has of a large object, and where the rest is coming from.
struct Parts {
  static constexpr std::size_t most_listed = 24;

  struct Run {
    http::ByteRange range;
    NameHash source = the_origin;
    bool operator==(const Run&) const = default;
  };

  /// Zero if the node knows of no such object.
  std::uint64_t length = 0;
  /// It counts the ranges that did not fit the list too.
  std::uint64_t bytes_present = 0;
  std::vector<http::ByteRange> present;
  std::vector<Run> arriving;
  bool operator==(const Parts&) const = default;
};

void append_swarm(std::string& out, const Ask& ask);
void append_swarm(std::string& out, const Grant& grant);
void append_swarm(std::string& out, const Done& done);
void append_swarm(std::string& out, const Have& have);
void append_swarm(std::string& out, const PartsQuery& query);
void append_swarm(std::string& out, const Parts& parts);

}  // namespace dbdcm::icp
