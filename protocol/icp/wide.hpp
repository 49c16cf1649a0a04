#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/time.hpp"
#include "directory/hash.hpp"

// The messages of a wide-area mesh, which share one opcode. docs/wide-area.md gives the bytes.
namespace dbdcm::icp {

class ByteReader;

inline constexpr std::size_t most_hints = 64;
inline constexpr std::size_t longest_location = 255;

/// Tells a peer the sender's location. The answer gives the peer's location, and its timing gives
/// the round trip.
struct Hello {
  std::string location;
  bool is_answer = false;
  bool operator==(const Hello&) const = default;
};

struct HintUpdate {
  KeyHash key = 0;
  /// The hash of the name of the node that has, or had, the copy. Zero asks for a hint.
  std::uint64_t holder = 0;
  /// The depth of the cluster that the update is meant for, from 0 at the root to 7.
  std::uint8_t depth = 0;
  bool is_removal = false;
  bool is_downward = false;
  bool operator==(const HintUpdate&) const = default;
};

struct Hints {
  std::vector<HintUpdate> updates;
  bool operator==(const Hints&) const = default;
};

/// Describes a stored response that can be offered to peers. It is fresh and whole, and a request
/// with no header fields would get it.
struct ObjectInfo {
  std::string url;
  std::uint64_t size = 0;
  /// It is fresh only under the rules for a reverse listener.
  bool for_gateway = false;
  bool from_local_address = false;
  bool operator==(const ObjectInfo&) const = default;
};

/// Invites the receiver to fetch something from the sender.
struct Offer {
  enum class Reason : std::uint8_t {
    updated,
    shared,
    evicted,
    /// Only asks for a Bid.
    inquiry,
  };

  Reason reason = Reason::shared;
  ObjectInfo object_info;
  /// For an evicted copy, the time since its last use.
  Millis idle{0};
  bool operator==(const Offer&) const = default;
};

/// A node's answer to an inquiry: whether it could take a copy that the sender is about to evict.
struct Bid {
  enum class Kind : std::uint8_t { declines, has_copy, has_room, would_evict };

  Kind kind = Kind::declines;
  /// With would_evict, the time since the last use of what it would give up.
  Millis idle{0};
  bool operator==(const Bid&) const = default;
};

void append_wide(std::string& out, const Hello& hello);
void append_wide(std::string& out, const Hints& hints);
void append_wide(std::string& out, const Offer& offer);
void append_wide(std::string& out, const Bid& bid);

}  // namespace dbdcm::icp
