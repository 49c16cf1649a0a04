#include "daemon/mesh/driver.hpp"

#include "base/scope_exit.hpp"

namespace dbdcm::mesh {
namespace {

Member as_member(const StartupConfig& config) {
  return {.node = {.name = config.name,
                   .icp = config.mesh_listen.value(),
                   .http_port = config.http_listen.value().port}};
}

/// Null if the node has no hints, or keeps them in memory.
std::unique_ptr<HintFile> open_hints(const StartupConfig& config) {
  if (config.algorithms().search != Search::read_hint || !config.disk_path) return nullptr;
  auto file = HintFile::open(std::filesystem::path{*config.disk_path} / "hints", config.hint_size);
  if (file) return std::move(*file);
  log::warning("{}; the hints are kept in memory", file.error().message);
  return nullptr;
}

}  // namespace

MeshDriver::MeshDriver(const StartupConfig& config, io::Loop& loop, IcpSockets sockets,
                       store::Store& store, Downloads& downloads, Metrics& metrics,
                       std::uint32_t boot)
    : config_{config},
      loop_{loop},
      store_{store},
      downloads_{downloads},
      metrics_{metrics},
      hints_{open_hints(config)},
      holdings_{store, downloads, metrics, config.algorithms().searches_locally()},
      node_(config, as_member(config), holdings_, boot, net::now(),
            hints_ ? hints_->sets() : std::span<HintTable::Set>{}),
      transport_{config, loop, std::move(sockets), node_.peers(), metrics} {}

store::Listener MeshDriver::store_listener() {
  store::Listener listener;
  listener.on_gone = [this](KeyHash key) {
    drive([&](Node& node, Instant now) { node.on_evicted(key, now); });
  };
  listener.on_loaded = [this] {
    drive([](Node& node, Instant now) { node.on_store_loaded(now); });
  };
  listener.on_departure = [this](const icp::ObjectInfo& info, Millis idle) {
    drive([&](Node& node, Instant now) { node.wide().replicator().on_departure(info, idle, now); });
  };
  if (!node_.wide().own_digest()) return listener;
  listener.on_found = [this](std::string_view url) {
    drive([&](Node& node, Instant now) { node.on_stored(url, now); });
  };
  return listener;
}

void MeshDriver::start(OnPush on_push) {
  drive([&](Node& node, Instant now) {
    on_push_ = std::move(on_push);
    if (!store_.disk() && !store_.is_inherited()) return;
    node.purger().restore(PurgeLog::load(store_.saved_purge_log()).value_or(PurgeLog{}),
                          !store_.is_inherited() && !store_.is_empty(), now);
  });
  receivers_.push_back(receive(transport_.socket(), false));
  if (auto& group = transport_.group_socket()) receivers_.push_back(receive(*group, true));
  for (io::Task<>& receiver : receivers_) receiver.start();
}

void MeshDriver::leave() {
  const std::scoped_lock lock{mutex_};
  node_.leave();
  carry_out(nullptr);
  transport_.close();
}

void MeshDriver::retire() {
  const std::scoped_lock lock{mutex_};
  is_retired_ = true;
  transport_.close();
  trusted_until_ = never;
  for (const auto& [id, mailbox] : std::exchange(lookups_, {})) mailbox->put({});
  for (const auto& [id, mailbox] : std::exchange(purges_, {})) mailbox->put({});
}

void MeshDriver::close_sockets() {
  receivers_.clear();
  transport_.socket().close();
  transport_.group_socket().reset();
}

void MeshDriver::set_members(const std::string& our_name, const std::vector<Member>& members) {
  const auto list = std::make_shared<const MemberList>(members);
  drive([&](Node& node, Instant now) {
    node.rename(our_name);
    node.set_members(list, now);
    transport_.on_listed_as(node.peers().record(self).icp.address);
  });
}

void MeshDriver::set_unresolved(std::vector<std::string> names) {
  const std::scoped_lock lock{mutex_};
  node_.purger().set_list_complete(names.empty());
  unresolved_ = std::move(names);
}

void MeshDriver::on_outdated_members(std::function<void()> callback) {
  const std::scoped_lock lock{mutex_};
  on_outdated_members_ = std::move(callback);
}

std::optional<Address> MeshDriver::source_address() {
  const std::scoped_lock lock{mutex_};
  return transport_.source();
}

LookupId MeshDriver::begin_lookup(LookupRequest request, io::Mailbox<NextSource>& mailbox) {
  if (!request.from) metrics_.add(Counter::lookups);
  LookupId id = 0;
  drive([&](Node& node, Instant now) {
    id = node.begin(std::move(request), now);
    lookups_.emplace(id, &mailbox);
  });
  if (id == 0) mailbox.put({});
  return id;
}

bool MeshDriver::on_source_failure(LookupId id, const SourceFailure& failure) {
  bool is_driven = false;
  drive([&](Node& node, Instant now) {
    node.on_source_failure(id, failure, now);
    is_driven = true;
  });
  return is_driven;
}

void MeshDriver::end_lookup(LookupId id, FillOutcome outcome,
                            const std::optional<icp::ObjectInfo>& copy) {
  drive([&](Node& node, Instant now) {
    node.finish(id, outcome, now, copy);
    lookups_.erase(id);
  });
}

io::Task<PurgeReport> MeshDriver::purge(io::Loop& loop, icp::Purge purge) {
  io::Mailbox<PurgeReport> mailbox{loop};
  icp::PurgeId id = 0;
  drive([&](Node& node, Instant now) {
    id = node.purger().start(purge.url, purge.prefix, net::wall_now(), now);
    purges_.emplace(id, &mailbox);
  });
  if (id == 0) co_return PurgeReport{};
  // If the request is cancelled, the purge goes on and its report is dropped.
  const ScopeExit unregister{[this, id] {
    const std::scoped_lock lock{mutex_};
    purges_.erase(id);
  }};
  co_return co_await mailbox.take();
}

void MeshDriver::invalidate(const std::string& url, bool uses_mesh) {
  drive([&](Node& node, Instant now) {
    const bool was_held = holdings_.holding(url, 0) != Holding::nothing;
    holdings_.purge({.url = url});
    node.on_invalidated(
        {.url = url, .time = net::wall_now(), .was_held_here = was_held, .uses_mesh = uses_mesh},
        now);
  });
}

io::Task<> MeshDriver::receive(io::UdpSocket& socket, bool is_group) {
  for (;;) {
    const auto arrivals = co_await socket.receive();
    try {
      for (const Arrival& arrival : arrivals) on_datagram(arrival, is_group);
    } catch (const std::bad_alloc&) {
      log::error("no memory for a datagram");
    }
  }
}

void MeshDriver::on_datagram(const Arrival& arrival, bool to_group) {
  const std::scoped_lock lock{mutex_};
  const Instant now = net::now();
  if (const auto page =
          inquiries_.contacts().answer_survey(arrival.from, arrival.bytes, node_.settings(),
                                              !config_.keys.empty(), now, net::wall_now())) {
    return transport_.send_unsealed({&*page, 1}, &arrival);
  }
  if (!to_group && transport_.is_from_unlisted_node(arrival)) on_outdated_members_();
  const IcpTransport::Verdict verdict = transport_.authenticate(arrival, to_group);
  inquiries_.on_datagram(arrival, verdict, now);
  if (verdict != IcpTransport::Verdict::admit) return;
  const Reception reception = node_.on_datagram(arrival.from, arrival.bytes, now);
  if (reception == Reception::malformed) metrics_.add(Counter::malformed_datagrams);
  if (reception == Reception::stranger) metrics_.add(Counter::stranger_datagrams);
  carry_out(&arrival);
}

void MeshDriver::on_timer() {
  drive([this](Node& node, Instant now) {
    if (now >= node.deadline()) node.on_timer(now);
    if (node.purger().is_waiting_for_peers()) on_outdated_members_();
    if (!transport_.is_closed()) peer_log_.report_changes(node.peers(), now);
  });
}

void MeshDriver::carry_out(const Arrival* cause) {
  transport_.send(node_.take_datagrams(), cause);
  deliver_results();
  count_events();
  Purger& purger = node_.purger();
  if (purger.take_log_changed() && store_.disk()) store_.save_purge_log(purger.log().save());
  if (purger.take_gave_up_waiting()) {
    log::warning(
        "no peer has said what was purged while this node was away; it serves what it has");
  }
  // Every hit reads this, so it is written only when it changes.
  if (trusted_until_.load() != purger.trusted_until()) trusted_until_ = purger.trusted_until();
  set_timer();
}

void MeshDriver::deliver_results() {
  for (NextSource& next : node_.take_next_sources()) {
    if (next.timed_out) metrics_.add(Counter::lookup_timeouts);
    lookups_.at(next.lookup)->put(std::move(next));
  }
  for (const auto& [number, grant] : node_.take_grants()) downloads_.on_grant(number, grant);
  for (PurgeReport& report : node_.purger().take_reports()) {
    report.unreached.insert(report.unreached.end(), unresolved_.begin(), unresolved_.end());
    const auto waiting = purges_.find(report.id);
    if (waiting != purges_.end()) waiting->second->put(std::move(report));
  }
  for (AcceptedPush& push : node_.wide().replicator().take_accepted_pushes()) {
    if (!transport_.is_closed()) on_push_(std::move(push));
  }
}

void MeshDriver::count_events() {
  const Listings listings = node_.take_listings();
  const WideCounters wide = node_.wide().take_counters();
  const auto add = [this](Counter counter, std::uint64_t amount) {
    if (amount > 0) metrics_.add(counter, amount);
  };
  add(Counter::right_listings, listings.right);
  add(Counter::wrong_listings, listings.wrong);
  add(Counter::hint_changes, wide.hint_changes);
  add(Counter::root_updates, wide.root_updates);
  add(Counter::made_offers, wide.offers_made);
  add(Counter::declined_offers, wide.offers_declined);
}

/// Most deadlines are for answers that come in time. The loop's own thread therefore puts the timer
/// off again, which saves a wake-up. Another thread asks the loop only to bring it forward.
void MeshDriver::set_timer() {
  const Instant deadline = node_.deadline();
  if (loop_.is_current()) {
    timer_.fire_at(timer_set_for_ = deadline);
  } else if (deadline < timer_set_for_) {
    timer_set_for_ = deadline;
    loop_.post([this] { drive([](Node&, Instant) {}); });
  }
}

}  // namespace dbdcm::mesh
