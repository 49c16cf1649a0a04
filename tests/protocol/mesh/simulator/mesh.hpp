#pragma once

#include <deque>
#include <map>
#include <memory>
#include <random>
#include <set>

#include "simnet/network.hpp"

namespace dbdcm::simulator {

class Cache;

using simnet::Action;
using simnet::Weather;

/// How the nodes learn which site each is at.
enum class Naming : std::uint8_t { not_at_all, in_the_list, by_each_node };

struct Plan {
  int nodes = 4;
  mesh::Settings settings;
  Weather weather;
  std::uint32_t seed = 1;
  /// One for each node, or none for equal shares.
  std::vector<unsigned> weights;
  /// The nodes that speak only standard ICP.
  std::set<int> plain;
  /// Each run of this many consecutive nodes is a site. A packet between sites takes 10 ms longer.
  int site_size = INT32_MAX;
  Naming naming = Naming::not_at_all;
  /// How many objects a node holds.
  std::size_t capacity = SIZE_MAX;
};

/// How the origin serves a URL.
struct Resource {
  Duration delay = 20ms;
  /// The time from the head to the last byte, whether the origin or a whole copy sends it.
  Duration transfer = 5ms;
  Duration lifetime = 1h;
  bool varies = false;
  bool shareable = true;
  std::uint64_t size = 10 * kibibyte;
};

/// A client's request, and what came of it.
struct Request {
  static constexpr int origin = -1;

  int node = 0;
  std::string url;
  std::string language;
  bool reload = false;

  bool done = false;
  /// Its response broke off, because the fill gave up.
  bool failed = false;
  /// The last source of its bytes.
  int source = origin;
  std::string language_served;
  /// How long the last round of its lookup took.
  Duration search_time{};
  bool timed_out = false;
};

struct Counts {
  int lookup_datagrams = 0;
  int update_datagrams = 0;
  int probe_datagrams = 0;
  int offer_datagrams = 0;
  int purge_datagrams = 0;
  int hint_changes = 0;
  int root_updates = 0;
  std::set<int> roots;
  /// How often each URL was taken on an offer.
  std::map<std::string, int> pushes;
  int lookups = 0;
  int origin_fetches = 0;
  int source_failures = 0;
  int resumptions = 0;
  /// Fills that gave up, apart from pushes for which no client was waiting.
  int failed_fills = 0;
  /// Sibling transfers that only the fill's time limit ended.
  int stalls = 0;
  int cycles = 0;
  /// Datagrams that a plain peer could not read.
  int complaints = 0;
  Duration longest_round{};
};

/// Caches on a virtual network. The same plan always gives the same run.
class Mesh : public simnet::Network {
 public:
  /// Starts every node and lets them meet.
  explicit Mesh(Plan plan);
  ~Mesh() override;

  const Request& ask(int node, const std::string& url, const std::string& language = "",
                     bool reload = false);
  /// Asks, and runs until the answer is whole and the updates have arrived.
  const Request& get(int node, const std::string& url, const std::string& language = "");
  void run_for(Duration time);
  /// Runs until every request at a running node has ended. Returns false if that takes more than a
  /// minute, or if a fill has failed.
  bool finish();

  void kill(int node);
  /// Starts a node afresh, with an empty store.
  void restart(int node);

  Cache& operator[](int node) { return *running_[static_cast<std::size_t>(node)]; }
  int size() const { return plan_.nodes; }
  static int node_at(const Endpoint& endpoint) {
    return static_cast<int>(simnet::node_at(endpoint));
  }
  /// A URL whose owner, with all nodes up, is this one.
  std::string url_owned_by(int node);
  int owner_seen_by(int node, const std::string& url);
  bool is_up_for(int observer, int node);
  /// The nodes that the URL's owner lists as holders.
  std::set<int> holders(const std::string& url);

  // For the caches.
  const Plan& plan() const { return plan_; }
  /// Models TCP: `arrival` runs at `to` in the end, however long a partition lasts.
  void carry(Cache& from, Cache& to, Action arrival);

  Resource resource;
  Counts counts;

 private:
  void start(int node);
  void count(mesh::Traffic traffic) override;
  Duration route(simnet::NodeId from, simnet::NodeId to, mesh::Traffic traffic) override;

  Plan plan_;
  std::mt19937 boot_numbers_;
  /// Dead caches stay, since events may still name them.
  std::vector<std::unique_ptr<Cache>> caches_;
  std::vector<Cache*> running_;
  std::deque<Request> requests_;
  std::deque<std::pair<const Request*, const Cache*>> unanswered_;
  int urls_made_ = 0;
};

}  // namespace dbdcm::simulator
