#include "daemon/link/link.hpp"

#include <fcntl.h>

#include "daemon/io/clock.hpp"
#include "daemon/report/log.hpp"
#include "net/socket_address.hpp"

namespace dbdcm::link {
namespace {

mesh::Member as_member(const Config& config) {
  return {.node = {.name = config.name,
                   .icp = config.mesh_listen.value(),
                   .http_port = config.http_listen.value().port}};
}

Counter counter_for(mesh::Traffic traffic) {
  if (traffic == mesh::Traffic::lookup) return Counter::lookup_datagrams;
  return traffic == mesh::Traffic::update ? Counter::update_datagrams : Counter::probe_datagrams;
}

}  // namespace

Link::Link(const Config& config, net::Descriptor socket, mesh::Holdings& holdings, Metrics& metrics,
           std::uint32_t boot)
    : config_{config},
      listen_{config.mesh_listen.value()},
      socket_{std::move(socket)},
      metrics_{metrics},
      node_{config, as_member(config), holdings, boot, io::now()} {
  if (!listen_.address.is_wildcard()) source_ = listen_.address;
}

void Link::run_on(io::Loop& loop) {
  // Other threads go on sending through our own descriptor, whatever becomes of the loop's.
  loop.spawn(receive(loop, net::Descriptor{::fcntl(socket_.get(), F_DUPFD_CLOEXEC, 0)}));
  loop.spawn(keep_time(loop));
}

void Link::set_members(const std::vector<mesh::Member>& members) {
  drive([&](Instant now) {
    node_.set_members(members, now);
    // Peers know us by our address in the list, and the route may prefer another of ours.
    const Address listed = node_.peers().record(mesh::self).icp.address;
    if (listen_.address.is_wildcard() && !listed.is_wildcard() && net::is_own_address(listed))
      source_ = listed;
  });
}

void Link::leave() {
  drive([&](Instant) { node_.leave(); });
  const std::scoped_lock lock{mutex_};
  left_ = true;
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

void Link::on_stored(KeyHash key) {
  drive([&](Instant now) { node_.on_stored(key, now); });
}

void Link::on_evicted(KeyHash key) {
  drive([&](Instant now) { node_.on_evicted(key, now); });
}

void Link::on_store_loaded() {
  drive([&](Instant now) { node_.on_store_loaded(now); });
}

void Link::carry_out(const Arrival* cause) {
  const std::vector<mesh::Datagram> datagrams = node_.take_datagrams();
  if (!datagrams.empty() && !left_) {
    for (const mesh::Datagram& datagram : datagrams) {
      metrics_.add(counter_for(datagram.traffic));
      metrics_.add(Counter::datagram_bytes, datagram.bytes.size());
    }
    const auto source = [&](const Endpoint& to) -> std::optional<Address> {
      if (!listen_.address.is_wildcard()) return std::nullopt;
      if (cause && cause->from == to && cause->to && !cause->to->is_multicast()) return cause->to;
      return source_ && source_->is_v4() == to.address.is_v4() ? source_ : std::nullopt;
    };
    send_datagrams(socket_.get(), !listen_.address.is_v4(), datagrams, source);
  }
  for (mesh::Advice& advice : node_.take_advice()) {
    if (advice.timed_out) metrics_.add(Counter::lookup_timeouts);
    Mailbox& mailbox = mailboxes_.at(advice.lookup);
    mailbox.advice = std::move(advice);
    mailbox.waker.wake();
  }
  if (clock_ && node_.deadline() < clock_set_for_) {
    clock_set_for_ = node_.deadline();
    clock_->wake();
  }
}

io::Task<> Link::receive(io::Loop& loop, net::Descriptor descriptor) {
  io::Socket socket{loop, std::move(descriptor)};
  Inbox inbox;
  for (;;) {
    co_await socket.readable();
    for (const Arrival& arrival : inbox.receive(socket.fd())) {
      const std::scoped_lock lock{mutex_};
      const mesh::Reception reception = node_.on_datagram(arrival.from, arrival.bytes, io::now());
      if (reception == mesh::Reception::malformed) metrics_.add(Counter::malformed_datagrams);
      if (reception == mesh::Reception::stranger) metrics_.add(Counter::stranger_datagrams);
      carry_out(&arrival);
    }
  }
}

io::Task<> Link::keep_time(io::Loop& loop) {
  io::Signal signal{loop};
  for (;;) {
    Instant next;
    drive([&](Instant now) {
      clock_ = signal.waker();
      if (now >= node_.deadline()) node_.on_timer(now);
      next = clock_set_for_ = node_.deadline();
      report_peer_changes(now);
    });
    co_await signal.wait(next);
  }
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
         render_sample("dbdcm_directory_entries", "gauge",
                       "URLs in this node's share of the directory.", node_.owner().entries());
}

Search::Search(Link& link, io::Loop& loop, mesh::Wish wish) : link_{link}, signal_{loop} {
  link_.metrics_.add(Counter::lookups);
  link_.drive([&](Instant now) {
    id_ = link_.node_.begin(std::move(wish), now);
    link_.mailboxes_.emplace(id_, Link::Mailbox{.waker = signal_.waker()});
  });
}

Search::~Search() {
  link_.drive([&](Instant now) {
    link_.node_.finish(id_, ending_, now);
    link_.mailboxes_.erase(id_);
  });
}

io::Task<mesh::Advice> Search::advice() {
  for (;;) {
    if (auto advice = take_advice()) co_return std::move(*advice);
    co_await signal_.wait();
  }
}

std::optional<mesh::Advice> Search::take_advice() {
  const std::scoped_lock lock{link_.mutex_};
  return std::exchange(link_.mailboxes_.at(id_).advice, std::nullopt);
}

void Search::on_setback(const mesh::Setback& setback) {
  link_.drive([&](Instant now) { link_.node_.on_setback(id_, setback, now); });
}

void Search::on_head(VariantHash variant) {
  link_.drive([&](Instant) { link_.node_.on_head(id_, variant); });
}

bool Search::confirm_source() {
  bool confirmed = false;
  link_.drive([&](Instant now) { confirmed = link_.node_.confirm_source(id_, now); });
  return confirmed;
}

}  // namespace dbdcm::link
