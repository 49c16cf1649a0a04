#pragma once

#include <deque>
#include <map>
#include <memory>
#include <random>
#include <set>

#include "protocol/mesh/node.hpp"
#include "scheduler.hpp"

namespace dbdcm::simulator {

class Cache;

struct Weather {
  Duration latency = 1ms;
  /// Each packet takes up to this much longer, which reorders them.
  Duration jitter = 0ms;
  double loss = 0;
  double duplication = 0;
};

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
  /// So many nodes in a row are a site. A packet between sites takes 10 ms longer.
  int site_size = INT32_MAX;
  Naming naming = Naming::not_at_all;
  /// How many objects a node holds.
  std::size_t capacity = SIZE_MAX;
};

/// How the origin serves a URL.
struct Resource {
  Duration delay = 20ms;
  /// From the head to the last byte, from the origin or from a whole copy.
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
  int hint_changes = 0;
  int root_updates = 0;
  std::set<int> roots;
  /// How often each URL was taken on an offer.
  std::map<std::string, int> pushes;
  int lookups = 0;
  int origin_fetches = 0;
  int source_failures = 0;
  int resumptions = 0;
  /// Sibling transfers that only the daemon's time limit ended.
  int stalls = 0;
  int cycles = 0;
  /// Datagrams that a plain peer could not read.
  int complaints = 0;
  Duration longest_round{};
};

/// Caches on a network with virtual time. The same plan always gives the same run.
class Mesh {
 public:
  /// Starts every node and lets them meet.
  explicit Mesh(Plan plan);
  ~Mesh();

  const Request& ask(int node, const std::string& url, const std::string& language = "",
                     bool reload = false);
  /// Asks, and runs until the answer is whole and the updates have arrived.
  const Request& get(int node, const std::string& url, const std::string& language = "");
  void run_for(Duration time);
  /// Runs until every request at a running node is answered, or returns false after a minute.
  bool finish();

  void kill(int node);
  /// Starts a node afresh, with an empty store.
  void restart(int node);
  /// Cuts these nodes off from the others. An empty set heals.
  void partition(std::set<int> side) { side_ = std::move(side); }

  Cache& operator[](int node) { return *running_[static_cast<std::size_t>(node)]; }
  int size() const { return plan_.nodes; }
  const std::vector<mesh::Member>& members() const { return members_; }
  static int node_at(const Endpoint& endpoint);
  /// A URL whose owner, with all nodes up, is this one.
  std::string url_owned_by(int node);
  int owner_seen_by(int node, const std::string& url);
  bool is_up_for(int observer, int node);
  /// Whom the owner lists.
  std::set<int> holders(const std::string& url);

  // For the caches.
  Scheduler& clock() { return clock_; }
  const Plan& plan() const { return plan_; }
  void send(int from, const mesh::Datagram& datagram);
  /// TCP: it arrives, however long a partition lasts.
  void carry(Cache& from, Cache& to, Action arrival);
  bool are_connected(int a, int b) const { return side_.contains(a) == side_.contains(b); }

  Weather weather;
  Resource resource;
  Counts counts;

 private:
  void start(int node);
  void introduce();
  void transmit(int from, int to, const std::string& bytes);
  Duration travel_time(int from, int to);
  bool happens(double chance);

  Plan plan_;
  Scheduler clock_;
  std::mt19937 random_;
  std::vector<mesh::Member> members_;
  /// Dead caches stay, since events may still name them.
  std::vector<std::unique_ptr<Cache>> caches_;
  std::vector<Cache*> running_;
  std::set<int> side_;
  std::deque<Request> requests_;
  std::deque<std::pair<const Request*, const Cache*>> unanswered_;
  int urls_made_ = 0;
};

}  // namespace dbdcm::simulator
