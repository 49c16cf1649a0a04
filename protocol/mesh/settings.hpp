#pragma once

#include <optional>
#include <vector>

#include "base/address.hpp"
#include "base/time.hpp"
#include "base/units.hpp"
#include "directory/table.hpp"
#include "protocol/icp/message.hpp"
#include "protocol/mesh/algorithms.hpp"

namespace dbdcm::mesh {

/// Who queries the holders that the directory lists.
enum class Querier : std::uint8_t { requester, owner, direct };
inline constexpr auto querier_names = names<Querier>("requester", "owner", "direct");

enum class UpdatePolicy : std::uint8_t { optimistic, pessimistic };
inline constexpr auto update_policy_names = names<UpdatePolicy>("optimistic", "pessimistic");

/// How an owner orders the holders of a key when there are more than α.
enum class Choice : std::uint8_t { round_robin, random };
inline constexpr auto choice_names = names<Choice>("round-robin", "random");

/// To how many nodes of each cluster a shared object is pushed.
enum class PushShared : std::uint8_t { off, one, half, all };
inline constexpr auto push_shared_names = names<PushShared>("off", "one", "half", "all");

inline constexpr std::uint8_t alpha_all = 255;

struct Settings {
  Mode mode = Mode::dbdcm;
  std::uint8_t alpha = 2;
  Millis timeout = 40ms;
  Querier querier = Querier::requester;
  UpdatePolicy update = UpdatePolicy::optimistic;
  Choice choice = Choice::round_robin;
  std::uint64_t directory_size = 16 * mebibyte;
  DirectoryPolicy directory_policy = DirectoryPolicy::lru;
  bool pieces = true;
  std::optional<Endpoint> group;
  /// Who, beside the peers, may send queries and read the directory.
  std::vector<Network> clients;

  std::string location;
  bool prefers_faster_origin = true;
  std::uint64_t hint_size = 16 * mebibyte;
  Millis hint_delay = 100ms;
  Millis digest_interval = 5s;
  bool push_on_update = false;
  PushShared push_shared = PushShared::off;
  /// Whether evicted copies are offered to neighbours, as in Hierarchical GreedyDual.
  bool lends = false;
  /// The bytes a second that pushes and loans together may use, in each direction.
  std::uint64_t push_budget = 10 * mebibyte;

  Algorithms algorithms() const { return algorithms_of(mode); }
  bool shares_pieces() const { return pieces && algorithms().search == Search::ask_owner; }
  bool replicates() const { return push_on_update || push_shared != PushShared::off || lends; }
  bool needs_locality() const {
    return algorithms().search == Search::read_hint || push_shared != PushShared::off || lends;
  }
};

/// A filler's mark lapses after three missed renewals.
inline constexpr Duration renewal_interval = 1s;
inline constexpr Duration filler_lease = 3 * renewal_interval + 500ms;
/// Used as the variant in an ADD that did not come from a fill. The owner lists the sender, but
/// does not touch any filler mark that the sender has.
inline constexpr VariantHash not_from_a_fill = ~VariantHash{0};

/// The ADD of a node that holds only parts of an object. No sibling can use those, so the owner
/// does not list it, but they must still be invalidated. An earlier release ignores this ADD.
constexpr icp::Update parts_of(KeyHash key) {
  return {.key = key, .variant = not_from_a_fill, .renews = true};
}

}  // namespace dbdcm::mesh
