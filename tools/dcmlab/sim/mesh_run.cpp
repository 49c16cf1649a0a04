// The part that the daemon's fills play: it follows a node's advice, and reports how that went.
#include <boost/unordered/unordered_flat_map.hpp>

#include "base/check.hpp"
#include "tools/dcmlab/sim/simulation.hpp"
#include "tools/dcmlab/sim/upstream.hpp"
#include "tools/dcmlab/sim/virtual_mesh.hpp"

namespace dbdcm::lab {
namespace {

using FillId = std::uint32_t;

/// A client, or the fill of another node.
struct Waiter {
  Instant since;
  float bytes = 0;
  bool is_measured = false;
  std::optional<FillId> fill;
};

struct Fill {
  /// What its next reminder means.
  enum class Step : std::uint8_t { accept_offer, reach_source, be_refused, arrive, give_up };

  std::uint32_t node = 0;
  ObjectId object = 0;
  mesh::LookupId lookup = 0;
  Step step = Step::arrive;
  mesh::NextSource::Kind way = mesh::NextSource::Kind::upstream;
  std::uint32_t source = 0;
  bool keeps = true;
  bool is_push = false;
  Served served = Served::sibling;
  Version version = 0;
  /// The first is the one that it was opened for.
  std::vector<Waiter> waiters;
};

std::uint64_t pair_of(std::uint32_t node, std::uint32_t number) {
  return (std::uint64_t{node} << 32U) | number;
}

class MeshRun final : VirtualMesh::Listener {
 public:
  MeshRun(const System& system, const Trace& trace, Progress& progress)
      : system_{system},
        trace_{trace},
        progress_{progress},
        catalog_{trace.sizes},
        stores_{make_stores(system, catalog_)} {}

  Tally run() {
    const Instant start = mesh_.now();
    for (Cursor cursor{trace_}; cursor; ++cursor) {
      cursor.show(progress_);
      catalog_.expect(cursor.coming().object);
      Prefetcher::expect(mesh_.machine(cursor.coming().client % system_.nodes));
      mesh_.run_until(start + cursor.time());
      if (cursor.position() == system_.unmeasured) tally_.messages = {};
      request(cursor.node(system_.nodes), *cursor, cursor.position() >= system_.unmeasured);
    }
    mesh_.run_out();
    check(tally_.requests() + system_.unmeasured == trace_.requests(), "every request is answered");
    return std::move(tally_);
  }

 private:
  using Way = mesh::NextSource::Kind;
  using Step = Fill::Step;

  void request(std::uint32_t node, const Access& access, bool is_measured) {
    const Waiter client{.since = mesh_.now(), .bytes = access.bytes, .is_measured = is_measured};
    if (!access.is_cacheable()) {
      const Upstream::Answer passed = upstream_.pass(access);
      return answer(client, passed.served, passed.time);
    }
    if (access.kind == Access::Kind::changed) catalog_.change(access.object);
    if (stores_[node].use(access.object))
      return answer(client, Served::local, geography_.client.read);
    wait_at(node, access.object, client);
  }

  void answer(const Waiter& client, Served served, Duration still_to_come) {
    if (!client.is_measured) return;
    tally_.add(served, mesh_.now() - client.since + still_to_come + geography_.client.exchange(),
               client.bytes);
  }

  /// Joins the node's fill, or opens one.
  void wait_at(std::uint32_t node, ObjectId object, const Waiter& waiter) {
    const auto [open, is_new] = by_object_.try_emplace(pair_of(node, object));
    if (is_new) open->second = make_fill(node, object);
    const FillId id = open->second;
    fills_[id].waiters.push_back(waiter);
    if (!is_new) return;
    ++tally_.messages.lookups;
    begin(id, {.from_member = waiter.fill.has_value(), .origin_time = geography_.origin});
  }

  FillId make_fill(std::uint32_t node, ObjectId object) {
    const FillId id = fills_.take();
    Fill& fill = fills_[id];
    fill.waiters.clear();
    fill = {.node = node, .object = object, .waiters = std::move(fill.waiters)};
    return id;
  }

  void begin(FillId id, mesh::LookupRequest request) {
    Fill& fill = fills_[id];
    request.url = url_of(fill.object);
    request.has_old_copy = stores_[fill.node].holding_of(fill.object) == mesh::Holding::unusable;
    mesh_.count_fill(fill.node, 1);
    mesh_.drive(fill.node, [&](mesh::Node& machine) {
      fill.lookup = machine.begin(std::move(request), mesh_.now());
      by_lookup_.emplace(pair_of(fill.node, fill.lookup), id);
    });
  }

  void go_on(FillId id, Step step, Duration after) {
    fills_[id].step = step;
    mesh_.remind(id, after);
  }

  const Hop& hop_of(const Fill& fill) const { return geography_.between(fill.node, fill.source); }

  void on_next_source(std::uint32_t node, const mesh::NextSource& next) override {
    const FillId id = by_lookup_.at(pair_of(node, next.lookup));
    Fill& fill = fills_[id];
    fill.way = next.kind;
    fill.keeps = next.keep;
    if (next.timed_out) ++tally_.messages.timeouts;
    if (next.kind == Way::nowhere) return go_on(id, Step::give_up, 0s);
    if (next.kind != Way::upstream) {
      fill.source = VirtualMesh::node_at(next.node.icp);
      return go_on(id, Step::reach_source, hop_of(fill).round_trip / 2);
    }
    const Upstream::Answer fetched = upstream_.fetch(node, fill.object);
    fill.served = fetched.served;
    fill.version = catalog_.version_of(fill.object);
    catalog_.add_copy(fill.object, fill.version);
    go_on(id, Step::arrive, fetched.time);
  }

  void on_accepted_push(std::uint32_t node, const mesh::AcceptedPush& push) override {
    const ObjectId object = object_at(push.offer.object_info.url);
    if (push.offer.reason == icp::Offer::Reason::evicted) {
      stores_[node].expect_loan(object, push.offer.idle);
    }
    const FillId id = make_fill(node, object);
    fills_[id].is_push = true;
    fills_[id].source = VirtualMesh::node_at(push.from.icp);
    go_on(id, Step::accept_offer, 0s);
  }

  void on_reminder(FillId id) override {
    const Fill& fill = fills_[id];
    switch (fill.step) {
      case Step::accept_offer: return begin(id, {.from = mesh_.record(fill.source)});
      case Step::reach_source: return reach_source(id);
      case Step::arrive: return arrive(id);
      case Step::give_up: return finish(id, false);
      case Step::be_refused: break;
    }
    if (!fill.is_push) ++tally_.messages.false_hits;
    mesh_.drive(fill.node, [&](mesh::Node& machine) {
      machine.on_source_failure(fill.lookup, {.kind = mesh::SourceFailure::Kind::false_hit},
                                mesh_.now());
    });
  }

  void reach_source(FillId id) {
    const Fill& fill = fills_[id];
    if (stores_[fill.source].use(fill.object)) {
      return send_back(id, Served::sibling, catalog_.version_of(fill.object), hop_of(fill).read);
    }
    const bool may_join =
        fill.way == Way::join && by_object_.contains(pair_of(fill.source, fill.object)) &&
        mesh_.machine(fill.source).may_be_joined(hash_text(url_of(fill.object)), false);
    if (may_join || fill.way == Way::member) return wait_at(fill.source, fill.object, {.fill = id});
    go_on(id, Step::be_refused, hop_of(fill).round_trip / 2);
  }

  void send_back(FillId id, Served served, Version version, Duration reading) {
    Fill& fill = fills_[id];
    fill.served = served;
    fill.version = version;
    // The 317 and the client's second request.
    const Duration redirect = redirects_ ? geography_.client.round_trip : 0s;
    go_on(id, Step::arrive,
          reading + (hop_of(fill).round_trip / 2) + hop_of(fill).reply + redirect);
  }

  void arrive(FillId id) {
    const Fill& fill = fills_[id];
    const bool is_from_sibling = fill.way != Way::upstream;
    if (!is_from_sibling) catalog_.remove_copy(fill.object, fill.version);
    if (fill.is_push) {
      tally_.messages.shipped_bytes += static_cast<double>(catalog_.size_of(fill.object));
    }
    for (const Waiter& waiter : fill.waiters) {
      const bool is_first = &waiter == fill.waiters.data();
      if (waiter.fill) {
        send_back(*waiter.fill, is_first ? fill.served : Served::sibling, fill.version, 0s);
      } else {
        answer(waiter, is_first ? fill.served : Served::local, 0s);
      }
    }
    finish(id, fill.keeps &&
                   stores_[fill.node].put(fill.object, fill.version, is_from_sibling, &evicted_));
    evicted_.clear();
  }

  void finish(FillId id, bool is_kept) {
    const Fill& fill = fills_[id];
    const auto info_of = [this](ObjectId object) {
      return icp::ObjectInfo{.url = url_of(object), .size = catalog_.size_of(object)};
    };
    const auto outcome = fill.way == Way::upstream ? mesh::FillOutcome::fetched_from_upstream
                                                   : mesh::FillOutcome::copied_from_sibling;
    if (!fill.is_push) by_object_.erase(pair_of(fill.node, fill.object));
    by_lookup_.erase(pair_of(fill.node, fill.lookup));
    mesh_.count_fill(fill.node, -1);
    mesh_.drive(fill.node, [&](mesh::Node& machine) {
      const Instant now = mesh_.now();
      for (const ObjectId object : evicted_) machine.on_evicted(hash_text(url_of(object)), now);
      for (const auto& [object, idle] : stores_[fill.node].take_departures()) {
        machine.wide().replicator().on_departure(info_of(object), idle, now);
      }
      if (!is_kept) return machine.finish(fill.lookup, mesh::FillOutcome::no_copy, now);
      machine.finish(fill.lookup, outcome, now, info_of(fill.object));
    });
    fills_.give_back(id);
  }

  const System& system_;
  const Trace& trace_;
  Progress& progress_;
  const Geography& geography_ = system_.geography;
  bool redirects_ = system_.mesh->algorithms().decision == mesh::Decision::redirect_to_first_hit;
  Catalog catalog_;
  std::deque<SimStore> stores_;
  Upstream upstream_{system_, catalog_};
  Tally tally_;
  Pool<Fill> fills_;
  /// The open fills. A shipment is not in the first, since no client waits for one.
  boost::unordered_flat_map<std::uint64_t, FillId> by_object_;
  boost::unordered_flat_map<std::uint64_t, FillId> by_lookup_;
  std::vector<ObjectId> evicted_;
  VirtualMesh mesh_{system_, stores_, *this, tally_.messages, progress_};
};

}  // namespace

Tally simulate_mesh(const System& system, const Trace& trace, Progress& progress) {
  return MeshRun{system, trace, progress}.run();
}

}  // namespace dbdcm::lab
