#pragma once

#include <functional>
#include <string>
#include <vector>

#include <boost/unordered/unordered_flat_map.hpp>

#include "directory/replacement/residents.hpp"
#include "protocol/mesh/holdings.hpp"
#include "tools/dcmlab/sim/system.hpp"
#include "tools/dcmlab/sim/tally.hpp"

namespace dbdcm::lab {

using ObjectId = std::uint32_t;
using Version = std::uint32_t;

/// The URL by which the mesh knows an object. It is short enough to need no allocation.
std::string url_of(ObjectId object);
ObjectId object_at(std::string_view url);

/// The true size and current version of every object, which no simulated node can see.
class Catalog {
 public:
  explicit Catalog(const std::vector<std::uint64_t>& sizes);

  void expect(ObjectId object) const { __builtin_prefetch(states_.data() + object); }
  std::uint64_t size_of(ObjectId object) const { return states_[object].size; }
  Version version_of(ObjectId object) const { return states_[object].version; }
  /// All copies are stale from now on.
  void change(ObjectId object);
  /// Notes a fetch from the origin, and says why it was needed.
  Served fetch(ObjectId object);

  void add_copy(ObjectId object, Version version);
  void remove_copy(ObjectId object, Version version);

  /// Only hints need this, so its table is made on first use.
  std::optional<ObjectId> object_with(KeyHash key);

 private:
  struct State {
    std::uint64_t size = 0;
    Version version = 0;
    /// How many copies of the current version exist.
    std::uint16_t copies = 0;
    Served next_fetch = Served::compulsory;
  };

  std::vector<State> states_;
  /// Indexed by the key without its last three bits, which a hint table does not keep.
  boost::unordered_flat_map<KeyHash, ObjectId> by_key_;
};

/// One cache without its bodies: the daemon's Residents, and the version of each.
class SimStore final : public mesh::Holdings {
 public:
  SimStore(Catalog& catalog, Capacity capacity, Replacement replacement)
      : catalog_{catalog}, capacity_{capacity}, residents_{replacement} {}

  mesh::Holding holding_of(ObjectId object) const;
  /// Returns whether it has a good copy.
  bool use(ObjectId object);
  /// Stores a copy, and returns whether it is there afterwards. The objects that were evicted for
  /// it are added to `evicted`.
  bool put(ObjectId object, Version version, bool is_from_sibling, std::vector<ObjectId>* evicted);

  // For Hierarchical GreedyDual.
  void lend(std::function<Instant()> clock) { residents_.announce_departures(std::move(clock)); }
  void expect_loan(ObjectId object, Millis idle);
  std::vector<std::pair<ObjectId, Millis>> take_departures();

  mesh::Holding holding(std::string_view url, VariantHash) override {
    return holding_of(object_at(url));
  }
  std::vector<KeyHash> held_keys() override;
  bool has_fresh(KeyHash key) override;
  mesh::FreeSpace free_space(std::uint64_t size) override;
  /// A trace has no purges.
  void purge(const icp::Purge&) override {}
  void distrust_all() override {}

 private:
  std::uint64_t weight_of(std::uint64_t size) const { return capacity_.counts_objects ? 1 : size; }
  Version version_held(ObjectId object) const;
  void forget(ObjectId object);

  Catalog& catalog_;
  Capacity capacity_;
  Residents residents_;
  /// The version of each copy. Version 0 is left out, to save memory.
  boost::unordered_flat_map<ObjectId, Version> versions_;
};

}  // namespace dbdcm::lab
