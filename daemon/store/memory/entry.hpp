#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "daemon/store/pending_fetch.hpp"
#include "protocol/mesh/holdings.hpp"

namespace dbdcm::store {

/// All that the memory tier has for one URL. Its shard's lock guards it.
class Entry {
 public:
  Entry(Budget& budget, std::string_view url);

  const std::string& url() const { return url_; }
  bool has_objects() const { return !variants_.empty(); }
  bool has(const Body& body) { return find(body) != variants_.end(); }
  bool is_empty() const { return variants_.empty() && fetches_.empty(); }

  /// The newest response for a request with these fields (RFC 9111 §4.1).
  ObjectPtr select(const http::Fields& request) const;
  /// Oldest first.
  std::vector<ObjectPtr> objects() const {
    std::vector<ObjectPtr> all(variants_.size());
    std::ranges::transform(variants_, all.begin(), &Stored::object);
    return all;
  }
  /// Those that no fetch is writing, oldest first.
  std::vector<ObjectPtr> settled_objects() const;
  /// The fields on which the newest response depends.
  const std::vector<std::string>& vary_names() const;
  mesh::Holding holding(VariantHash variant, WallTime now, WallTime distrusted_until) const;

  /// An open fetch whose response is likely to satisfy this job too.
  PendingFetchPtr fetch_for(const FetchJob& job) const;
  void open(PendingFetchPtr fetch) { fetches_.push_back(std::move(fetch)); }
  /// Returns false if the fetch is no longer listed, because the URL was purged meanwhile.
  bool close(const PendingFetch& fetch);

  /// Adds a response in place of those that it supersedes, which it returns. Until the matching
  /// commit(), eviction spares it.
  std::vector<ObjectPtr> publish(ObjectPtr object, const http::Fields* request);
  /// Puts the object in the place of the one with the same body.
  void exchange(ObjectPtr object);
  /// Spares a response that is here from eviction in the same way. Returns false if it is not.
  bool add_writer(const Body& body);
  /// Returns the response that has this body, if it is still here.
  ObjectPtr commit(const Body& body);
  ObjectPtr remove(const Body& body);
  /// Removes every response that no fetch is writing.
  void evict();

  /// Its size, and the cost of fetching it again.
  std::pair<std::uint64_t, float> weight() const;
  bool uses_files() const;

  /// The latest ban that is known not to concern it.
  std::uint64_t cleared_ban = 0;

 private:
  struct Stored {
    ObjectPtr object;
    unsigned writers = 0;
  };

  std::vector<Stored>::iterator find(const Body& body);

  std::string url_;
  std::vector<Stored> variants_;  // oldest first
  std::vector<PendingFetchPtr> fetches_;
  Charge charge_;
};

}  // namespace dbdcm::store
