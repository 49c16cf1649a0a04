// Replays a trace through a mesh, driving the daemon's cache::Fill for each miss. Here a response
// arrives all at once and no node fails, so a fill is never checked for silence and never breaks.
#include <boost/unordered/unordered_flat_map.hpp>

#include "base/check.hpp"
#include "tools/dcmlab/sim/simulation.hpp"
#include "tools/dcmlab/sim/upstream.hpp"
#include "tools/dcmlab/sim/virtual_mesh.hpp"

namespace dbdcm::lab {
namespace {

struct Fill;

/// A client, or the fill of another node.
struct Waiter {
  Instant since;
  float bytes = 0;
  bool is_measured = false;
  Fill* fill = nullptr;
};

struct Fill {
  cache::Fill& machine() { return begun->machine(); }

  std::uint32_t node = 0;
  ObjectId object = 0;
  bool is_push = false;
  std::optional<simnet::NodeFill> begun;
  /// The sibling that it is asking.
  std::uint32_t source = 0;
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
      Prefetcher::expect(mesh_[cursor.coming().client % system_.nodes].node());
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
  using State = cache::Fill::State;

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
    Fill*& open = by_object_[pair_of(node, object)];
    if (!open) {
      ++tally_.messages.lookups;
      open = begin(node, object,
                   {.from_member = waiter.fill != nullptr, .origin_time = geography_.origin});
    }
    open->waiters.push_back(waiter);
  }

  Fill* begin(std::uint32_t node, ObjectId object, mesh::LookupRequest request) {
    auto made = std::make_unique<Fill>(node, object, request.from.has_value());
    Fill* const fill = made.get();
    request.url = url_of(object);
    request.has_old_copy = stores_[node].holding_of(object) == mesh::Holding::unusable;
    mesh_[node].count_fill(1);
    mesh_[node].drive([&] {
      const mesh::LookupId lookup = fill->begun.emplace(mesh_[node], std::move(request)).lookup();
      by_lookup_.emplace(pair_of(node, lookup), std::move(made));
    });
    return fill;
  }

  template <void (MeshRun::*Step)(Fill&)>
  void after(Duration delay, Fill& fill) {
    mesh_.clock().after(delay, [this, &fill] { (this->*Step)(fill); });
  }

  const Hop& hop_of(const Fill& fill) const { return geography_.between(fill.node, fill.source); }

  void on_next_source(std::uint32_t node, const mesh::NextSource& next) override {
    Fill& fill = *by_lookup_.at(pair_of(node, next.lookup));
    fill.machine().on_next_source(next);
    if (next.timed_out) ++tally_.messages.timeouts;
    if (fill.machine().has_ended()) return after<&MeshRun::finish>(0s, fill);
    if (fill.machine().state() == State::asking_sibling) {
      fill.source = simnet::node_at(next.node.icp);
      return after<&MeshRun::reach_source>(hop_of(fill).round_trip / 2, fill);
    }
    const Upstream::Answer fetched = upstream_.fetch(node, fill.object);
    fill.served = fetched.served;
    fill.version = catalog_.version_of(fill.object);
    catalog_.add_copy(fill.object, fill.version);
    after<&MeshRun::arrive>(fetched.time, fill);
  }

  void on_accepted_push(std::uint32_t node, const mesh::AcceptedPush& push) override {
    const ObjectId object = object_at(push.offer.object_info.url);
    if (push.offer.reason == icp::Offer::Reason::evicted) {
      stores_[node].expect_loan(object, push.offer.idle);
    }
    mesh_.clock().after(
        0s, [this, node, object, from = push.from] { begin(node, object, {.from = from}); });
  }

  void be_refused(Fill& fill) {
    if (!fill.is_push) ++tally_.messages.false_hits;
    mesh_[fill.node].drive(
        [&] { fill.machine().on_refusal({.kind = mesh::SourceFailure::Kind::false_hit}); });
  }

  void reach_source(Fill& fill) {
    const Way way = fill.machine().source().kind;
    if (stores_[fill.source].use(fill.object)) {
      return send_back(fill, Served::sibling, catalog_.version_of(fill.object), hop_of(fill).read);
    }
    const bool may_join =
        way == Way::join && by_object_.contains(pair_of(fill.source, fill.object)) &&
        mesh_[fill.source].node().may_be_joined(hash_text(url_of(fill.object)), false);
    if (may_join || way == Way::member) return wait_at(fill.source, fill.object, {.fill = &fill});
    after<&MeshRun::be_refused>(hop_of(fill).round_trip / 2, fill);
  }

  void send_back(Fill& fill, Served served, Version version, Duration reading) {
    fill.served = served;
    fill.version = version;
    // A redirect is modelled as a fetch, plus the time of the 317 and the client's second request.
    const Duration redirect = redirects_ ? geography_.client.round_trip : 0s;
    after<&MeshRun::arrive>(reading + (hop_of(fill).round_trip / 2) + hop_of(fill).reply + redirect,
                            fill);
  }

  void arrive(Fill& fill) {
    fill.machine().on_head(0, false);
    fill.machine().on_body_end();
    const bool is_from_sibling = fill.machine().is_from_sibling();
    if (!is_from_sibling) catalog_.remove_copy(fill.object, fill.version);
    if (fill.is_push) {
      tally_.messages.replicated_bytes += static_cast<double>(catalog_.size_of(fill.object));
    }
    for (const Waiter& waiter : fill.waiters) {
      const bool is_first = &waiter == fill.waiters.data();
      if (waiter.fill) {
        send_back(*waiter.fill, is_first ? fill.served : Served::sibling, fill.version, 0s);
      } else {
        answer(waiter, is_first ? fill.served : Served::local, 0s);
      }
    }
    finish(fill);
  }

  void finish(Fill& fill) {
    cache::Fill& machine = fill.machine();
    const bool is_stored =
        machine.state() == State::complete && machine.source().keep &&
        stores_[fill.node].put(fill.object, fill.version, machine.is_from_sibling(), &evicted_);
    const auto info_of = [this](ObjectId object) {
      return icp::ObjectInfo{.url = url_of(object), .size = catalog_.size_of(object)};
    };
    if (!fill.is_push) by_object_.erase(pair_of(fill.node, fill.object));
    VirtualMesh::Host& host = mesh_[fill.node];
    host.count_fill(-1);
    host.drive([&] {
      const Instant now = mesh_.now();
      for (const ObjectId object : evicted_) host.node().on_evicted(hash_text(url_of(object)), now);
      for (const auto& [object, idle] : stores_[fill.node].take_departures()) {
        host.node().wide().replicator().on_departure(info_of(object), idle, now);
      }
      machine.close(is_stored, is_stored ? std::optional{info_of(fill.object)} : std::nullopt);
    });
    evicted_.clear();
    by_lookup_.erase(pair_of(fill.node, fill.begun->lookup()));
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
  /// The open fills. A push is not in `by_object_`, since no client waits for one.
  boost::unordered_flat_map<std::uint64_t, Fill*> by_object_;
  boost::unordered_flat_map<std::uint64_t, std::unique_ptr<Fill>> by_lookup_;
  std::vector<ObjectId> evicted_;
  VirtualMesh mesh_{system_, stores_, *this, tally_.messages, progress_};
};

}  // namespace

Tally simulate_mesh(const System& system, const Trace& trace, Progress& progress) {
  return MeshRun{system, trace, progress}.run();
}

}  // namespace dbdcm::lab
