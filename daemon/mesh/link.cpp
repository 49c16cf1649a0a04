#include "daemon/mesh/link.hpp"

#include <fcntl.h>

#include "daemon/io/clock.hpp"
#include "daemon/telemetry/log.hpp"
#include "net/socket_address.hpp"

namespace dbdcm::link {
namespace {

mesh::Member as_member(const StartupConfig& config) {
  return {.node = {.name = config.name,
                   .icp = config.mesh_listen.value(),
                   .http_port = config.http_listen.value().port}};
}

Counter counter_for(mesh::Traffic traffic) {
  constexpr std::array counters{Counter::lookup_datagrams, Counter::update_datagrams,
                                Counter::probe_datagrams, Counter::purge_datagrams,
                                Counter::offer_datagrams};
  return counters.at(static_cast<std::size_t>(traffic));
}

std::pair<Counter, std::string_view> explain(mesh::DatagramAuthenticator::Verdict verdict) {
  using Verdict = mesh::DatagramAuthenticator::Verdict;
  switch (verdict) {
    case Verdict::unsealed:
      return {Counter::unsealed_datagrams,
              "they carry no seal; does that node lack mesh.secret_file?"};
    case Verdict::we_have_no_key:
      return {Counter::wrong_key_datagrams,
              "they are sealed with a key, and this node has no mesh.secret_file"};
    case Verdict::clock_skew:
      return {Counter::skewed_datagrams,
              "their time is over a minute from ours; the clocks differ, or they are replays"};
    case Verdict::replayed: return {Counter::replayed_datagrams, "they have been received before"};
    default:
      return {Counter::wrong_key_datagrams,
              "wrong key in mesh.secret_file, or the peer lists give one of us another name"};
  }
}

}  // namespace

Link::Link(const StartupConfig& config, io::Loop& loop, net::Descriptor socket,
           net::Descriptor group_socket, store::Store& store, Metrics& metrics, std::uint32_t boot,
           std::unique_ptr<HintFile> hints)
    : config_{config},
      listen_{config.mesh_listen.value()},
      socket_{loop, std::move(socket)},
      store_{store},
      metrics_{metrics},
      hints_{std::move(hints)},
      node_{config, as_member(config), store,
            boot,   io::now(),         hints_ ? hints_->sets() : std::span<HintTable::Set>{}} {
  if (group_socket) group_socket_.emplace(loop, std::move(group_socket));
  if (!listen_.address.is_wildcard()) source_ = listen_.address;
}

void Link::run_on(io::Loop& loop) {
  if (store_.disk()) {
    drive([&](Instant now) {
      node_.purger().restore(
          mesh::PurgeLog::load(store_.saved_purge_log()).value_or(mesh::PurgeLog{}), now);
    });
  }
  loop.spawn(receive(socket_, false));
  if (group_socket_) loop.spawn(receive(*group_socket_, true));
  drive([&](Instant) {
    loop_ = &loop;
    clock_.emplace(loop, [this] { on_time(); });
  });
}

void Link::set_members(const std::string& our_name, const std::vector<mesh::Member>& members) {
  const auto list = std::make_shared<const mesh::MemberList>(members);
  drive([&](Instant now) {
    node_.rename(our_name);
    node_.set_members(list, now);
    // Peers know us by our address in the list, and the route may prefer another of ours.
    const Address listed = node_.peers().record(mesh::self).icp.address;
    if (listen_.address.is_wildcard() && !listed.is_wildcard() && net::is_own_address(listed)) {
      source_ = listed;
    }
  });
}

void Link::leave() {
  drive([&](Instant) { node_.leave(); });
  const std::scoped_lock lock{mutex_};
  left_ = true;
}

void Link::set_unresolved(std::vector<std::string> names) {
  const std::scoped_lock lock{mutex_};
  unresolved_ = std::move(names);
}

bool Link::fetches_for_all(std::string_view url) {
  if (config_.algorithms().search != mesh::Search::hash_to_member) return false;
  const std::scoped_lock lock{mutex_};
  return node_.fetches_for_all(url);
}

void Link::note_out_of_reach(const HostPort& sibling) {
  const std::scoped_lock lock{mutex_};
  const Instant last = std::exchange(out_of_reach_until_[sibling], io::now() + 10s);
  if (last == Instant{} || last + 10min < io::now()) {
    log::warning(
        "passing over the sibling at {} for now: it takes no connection; is its TCP port open?",
        sibling.text());
  }
}

bool Link::is_out_of_reach(const HostPort& sibling) {
  const std::scoped_lock lock{mutex_};
  const auto found = out_of_reach_until_.find(sibling);
  return found != out_of_reach_until_.end() && io::now() < found->second;
}

bool Link::is_peer(const Address& address) {
  const std::scoped_lock lock{mutex_};
  return node_.peers().has_address(address);
}

bool Link::may_be_joined(KeyHash key, bool joiner_resumes, VariantHash variant) {
  const std::scoped_lock lock{mutex_};
  return node_.may_be_joined(key, joiner_resumes, variant);
}

std::optional<Address> Link::source_address() {
  const std::scoped_lock lock{mutex_};
  return source_;
}

void Link::on_stored(std::string_view url) {
  drive([&](Instant now) { node_.on_stored(url, now); });
}

void Link::on_evicted(KeyHash key) {
  drive([&](Instant now) { node_.on_evicted(key, now); });
}

void Link::on_store_loaded() {
  drive([&](Instant now) { node_.on_store_loaded(now); });
}

void Link::on_invalidated(const std::string& url) {
  drive([&](Instant now) { node_.on_invalidated(url, now); });
}

io::Task<mesh::PurgeReport> Link::purge(io::Loop& loop, std::string url, bool prefix) {
  io::AsyncEvent signal{loop};
  icp::PurgeId id = 0;
  drive([&](Instant now) {
    id = node_.purger().start(url, prefix, io::wall_now(), now);
    purge_mailboxes_.emplace(id, Mailbox<mesh::PurgeReport>{.waker = signal.waker()});
  });
  for (;;) {
    co_await signal.wait();
    const std::scoped_lock lock{mutex_};
    if (purge_mailboxes_.at(id).letter) {
      co_return purge_mailboxes_.extract(id).mapped().letter.value();
    }
  }
}

icp::PurgeId Link::latest_purge_of(std::string_view url) {
  const std::scoped_lock lock{mutex_};
  return node_.purger().log().latest_for(url);
}

bool Link::has_carried_out(icp::PurgeId purge) {
  const std::scoped_lock lock{mutex_};
  return node_.purger().log().covers(purge);
}

std::vector<Endpoint> Link::other_live_proxies() {
  const std::scoped_lock lock{mutex_};
  std::vector<Endpoint> proxies;
  for (const Candidate& node : node_.peers().owners()) {
    const icp::NodeRecord& record = node_.peers().record(node.peer);
    if (node.peer != mesh::self) {
      proxies.push_back({.address = record.icp.address, .port = record.http_port});
    }
  }
  return proxies;
}

void Link::send(std::vector<mesh::Datagram> datagrams, const Arrival* cause) {
  if (datagrams.empty() || left_) return;
  for (const mesh::Datagram& datagram : datagrams) {
    metrics_.add(counter_for(datagram.traffic));
    metrics_.add(Counter::datagram_bytes, datagram.bytes.size());
  }
  const auto source = [&](const Endpoint& to) -> std::optional<Address> {
    if (!listen_.address.is_wildcard()) return std::nullopt;
    if (cause && cause->from == to && cause->to && !cause->to->is_multicast()) return cause->to;
    return source_ && source_->is_v4() == to.address.is_v4() ? source_ : std::nullopt;
  };
  socket_.send(datagrams, source);
}

void Link::carry_out(const Arrival* cause) {
  std::vector<mesh::Datagram> datagrams = node_.take_datagrams();
  for (mesh::Datagram& datagram : datagrams) authenticator_.seal(datagram, io::wall_now());
  send(std::move(datagrams), cause);
  const auto deliver = [](auto& mailbox, auto& letter) {
    mailbox.letter = std::move(letter);
    mailbox.waker.wake();
  };
  for (mesh::NextSource& next : node_.take_next_sources()) {
    if (next.timed_out) metrics_.add(Counter::lookup_timeouts);
    deliver(mailboxes_.at(next.lookup), next);
  }
  const mesh::Listings listings = node_.take_listings();
  if (listings.right > 0) metrics_.add(Counter::right_listings, listings.right);
  if (listings.wrong > 0) metrics_.add(Counter::wrong_listings, listings.wrong);
  carry_out_wide();
  mesh::Purger& purger = node_.purger();
  for (mesh::PurgeReport& report : purger.take_reports()) {
    report.unreached.insert(report.unreached.end(), unresolved_.begin(), unresolved_.end());
    deliver(purge_mailboxes_.at(report.id), report);
  }
  if (purger.take_log_changed() && store_.disk()) store_.save_purge_log(purger.log().save());
  // Every hit reads this, so it is written only when it changes.
  if (trusted_until_.load() != purger.trusted_until()) trusted_until_ = purger.trusted_until();
  if (loop_) set_clock();
}

/// Most deadlines are for answers that come in time, so it is put off again whenever that is cheap.
void Link::set_clock() {
  const Instant deadline = node_.deadline();
  if (loop_->is_current()) {
    clock_->fire_at(clock_set_for_ = deadline);
  } else if (deadline < clock_set_for_) {
    clock_set_for_ = deadline;
    loop_->post([this] { drive([](Instant) {}); });
  }
}

void Link::take_in(const Arrival& arrival, bool to_group) {
  const std::scoped_lock lock{mutex_};
  const Instant now = io::now();
  const WallTime wall = io::wall_now();
  if (auto page = contacts_.answer_survey(arrival.from, arrival.bytes, node_.settings(),
                                          !config_.keys.empty(), now, wall)) {
    return send({std::move(*page)}, &arrival);
  }
  const auto verdict = authenticator_.check(arrival.from, arrival.bytes, to_group, wall);
  keep_contact(arrival, verdict, now);
  if (verdict == mesh::DatagramAuthenticator::Verdict::greet) {
    return send({authenticator_.greeting(arrival.from, wall)}, &arrival);
  }
  if (verdict != mesh::DatagramAuthenticator::Verdict::admit) return refuse(arrival, verdict);
  const mesh::Reception reception = node_.on_datagram(arrival.from, arrival.bytes, now);
  if (reception == mesh::Reception::malformed) metrics_.add(Counter::malformed_datagrams);
  if (reception == mesh::Reception::stranger) metrics_.add(Counter::stranger_datagrams);
  carry_out(&arrival);
}

void Link::keep_contact(const Arrival& arrival, mesh::DatagramAuthenticator::Verdict verdict,
                        Instant now) {
  auto answer = contacts_.on_datagram(arrival.from, arrival.bytes, verdict, now);
  const auto inquiry = answer ? inquiries_.find(answer->message.number) : inquiries_.end();
  if (inquiry == inquiries_.end()) return;
  inquiry->second.emplace(answer->from, std::move(answer->message.body));
  answered_.notify_all();
}

void Link::refuse(const Arrival& arrival, mesh::DatagramAuthenticator::Verdict verdict) {
  const auto [counter, why] = explain(verdict);
  metrics_.add(counter);
  // Networks do duplicate a datagram now and then.
  Instant& quiet_until = quiet_about_until_[{arrival.from, verdict}];
  if (verdict == mesh::DatagramAuthenticator::Verdict::replayed || io::now() < quiet_until) return;
  quiet_until = io::now() + 10min;
  log::warning("dropping datagrams from {}: {}", arrival.from.text(), why);
}

io::Task<> Link::receive(io::UdpSocket& socket, bool is_group) {
  for (;;) {
    const auto arrivals = co_await socket.receive();
    for (const Arrival& arrival : arrivals) take_in(arrival, is_group);
  }
}

void Link::on_time() {
  drive([&](Instant now) {
    if (now >= node_.deadline()) node_.on_timer(now);
    report_peer_changes(now);
  });
}

void Link::report_peer_changes(Instant now) {
  if (now < next_report_ || left_) return;
  next_report_ = now + 100ms;
  const mesh::Peers& peers = node_.peers();
  reported_up_.resize(peers.slots(), true);
  for (const PeerId peer : peers.in_listed_order()) {
    if (reported_up_[peer] == peers[peer].up) continue;
    reported_up_[peer] = peers[peer].up;
    const icp::NodeRecord& record = peers.record(peer);
    log::info("peer {} at {} is {}", quote(record.name), record.icp.text(),
              peers[peer].up ? "up" : "down");
  }
}

std::string Link::render_gauges() {
  const std::scoped_lock lock{mutex_};
  const mesh::Peers& peers = node_.peers();
  const std::size_t dbdcm = peers.owners().size() - 1;
  const std::size_t plain = peers.live_plain().size();
  return render_sample(R"(dbdcm_peers{state="dbdcm"})", "gauge", "Peers, by what is known of them.",
                       dbdcm) +
         render_sample(R"(dbdcm_peers{state="plain"})", "gauge", "", plain) +
         render_sample(R"(dbdcm_peers{state="down"})", "gauge", "",
                       peers.in_listed_order().size() - 1 - dbdcm - plain) +
         render_sample("dbdcm_peer_digests", "gauge", "Peers whose digest is in use.",
                       node_.wide().digests()) +
         render_sample("dbdcm_directory_entries", "gauge",
                       "URLs in this node's share of the directory.", node_.owner().entries());
}

}  // namespace dbdcm::link
