#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "base/address.hpp"
#include "base/result.hpp"
#include "directory/hash.hpp"
#include "protocol/icp/swarm.hpp"
#include "protocol/icp/wide.hpp"

// ICP version 2 (RFC 2186) and our additions to it. docs/protocol.md gives the bytes.
namespace dbdcm::icp {

inline constexpr std::size_t largest_message = 16383;
/// Squid's limit.
inline constexpr std::size_t longest_url = 8191;
inline constexpr std::size_t longest_name = 255;
/// This many fit the smallest IPv6 packet, with room for a seal.
inline constexpr std::size_t most_updates = 64;

/// What greetings and probes ask for. Any ICP peer answers MISS.
inline constexpr std::string_view probe_url = "http://dbdcm.invalid/";

struct NodeRecord {
  std::string name;
  Endpoint icp;
  std::uint16_t http_port = 0;
  bool operator==(const NodeRecord&) const = default;
};

struct Query {
  std::string url;
  /// Asks the receiver not to answer at all if the answer would be MISS.
  bool quiet = false;
  /// The directory listed the receiver as a holder. If that is wrong, the receiver tells the owner.
  bool listed = false;
  VariantHash variant = 0;
  /// Set when an owner asks on this node's behalf.
  std::optional<NodeRecord> reply_to;
  bool operator==(const Query&) const = default;
};

enum class Answer : std::uint8_t {
  hit,
  hit_filling,   // The head is here and the body is arriving.
  hit_partial,   // Only parts of a large object are here.
  hit_promised,  // The fetch is under way, with no head yet.
  miss,
  miss_nofetch,
  denied,
  error,
};

struct Reply {
  Answer answer = Answer::miss;
  std::string url;
  bool is_hit() const { return answer <= Answer::hit_promised; }
  bool operator==(const Reply&) const = default;
};

struct DirGet {
  std::string url;
  VariantHash variant = 0;
  /// The number of holders that the asker means to query.
  std::uint8_t alpha = 0;
  bool read_only = false;
  bool list_asker = false;
  bool owner_queries = false;
  /// The filler that was named before its variant was known has fetched another variant, so only a
  /// filler of exactly this one will do.
  bool variant_only = false;
  /// The filler that the last DATA named, which was of no use.
  std::optional<NodeRecord> failed;
  bool operator==(const DirGet&) const = default;
};

struct ListedHolder {
  NodeRecord node;
  bool settled = false;
  bool operator==(const ListedHolder&) const = default;
};

struct DirData {
  KeyHash key = 0;
  /// Who the sender believes owns the key.
  std::optional<NodeRecord> owner;
  std::optional<NodeRecord> filler;
  /// In the order in which to try them.
  std::vector<ListedHolder> holders;
  /// How many of the first holders the owner has queried itself.
  std::uint8_t queried = 0;
  bool operator==(const DirData&) const = default;
};

struct Update {
  KeyHash key = 0;
  VariantHash variant = 0;
  /// In an ADD: the fill is still open, and its sender remains the filler.
  bool renews = false;
  bool operator==(const Update&) const = default;
};

struct DirAdd {
  std::vector<Update> updates;
  bool operator==(const DirAdd&) const = default;
};

struct DirDel {
  std::vector<Update> updates;
  bool operator==(const DirDel&) const = default;
};

/// Says that a node has gone: the sender itself, or one that no longer answers it.
struct Gone {
  NodeRecord node;
  bool operator==(const Gone&) const = default;
};

using PurgeId = std::uint64_t;

/// Removes a URL, or all that start with it, from the receiver.
struct Purge {
  PurgeId id = 0;
  bool prefix = false;
  std::string url;
  bool matches(std::string_view key) const { return prefix ? key.starts_with(url) : key == url; }
  bool operator==(const Purge&) const = default;
};

struct PurgeAck {
  PurgeId id = 0;
  bool operator==(const PurgeAck&) const = default;
};

/// Asks for the receiver's purge log after `cursor`, unless that log has the same digest.
struct PurgeSync {
  std::uint64_t digest = 0;
  PurgeId cursor = 0;
  /// This answers the receiver's own PurgeSync, so the receiver need not send another.
  bool is_answer = false;
  bool operator==(const PurgeSync&) const = default;
};

/// The newest purge that a log has forgotten, and the digest of all the purges that it has
/// forgotten.
struct PurgeHorizon {
  PurgeId id = 0;
  std::uint64_t digest = 0;
  bool operator==(const PurgeHorizon&) const = default;
};

struct PurgePage {
  PurgeId cursor = 0;
  PurgeHorizon horizon;
  bool more = false;
  std::vector<Purge> purges;
  bool operator==(const PurgePage&) const = default;
};

/// An unsafe method has changed the URL. If the message has a number, the receiver replies whether
/// anyone had a copy.
struct Invalidate {
  std::string url;
  /// The receiver is the owner, and tells the holders.
  bool pass_on = false;
  bool operator==(const Invalidate&) const = default;
};

using Body = std::variant<Query, Reply, DirGet, DirData, DirAdd, DirDel, Gone, Purge, PurgeAck,
                          PurgeSync, PurgePage, Invalidate, Hello, Hints, Offer, Bid, Ask, Grant,
                          Done, Have, PartsQuery, Parts>;

/// The body of a message with the wide-area opcode.
Body read_wide(ByteReader& in);
/// The same for the swarm opcode.
Body read_swarm(ByteReader& in);

struct Message {
  std::uint32_t number = 0;
  /// Present when the sender shows that it is a dbdcm node. It changes with every start.
  std::optional<std::uint32_t> boot;
  Body body;
  /// The sender shares large objects in pieces. It counts only beside `boot`.
  bool takes_pieces = false;
  bool operator==(const Message&) const = default;
};

/// URLs, names and lists must be within the limits above.
std::string encode(const Message& message);
Result<Message> decode(std::string_view datagram);

}  // namespace dbdcm::icp
