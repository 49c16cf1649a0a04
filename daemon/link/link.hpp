#pragma once

#include <memory>
#include <mutex>
#include <unordered_map>

#include "daemon/config/config.hpp"
#include "daemon/io/signal.hpp"
#include "daemon/io/socket.hpp"
#include "daemon/link/udp.hpp"
#include "daemon/report/metrics.hpp"
#include "protocol/mesh/node.hpp"

namespace dbdcm::link {

/// Joins the mesh machine to a UDP socket and a clock. It decides nothing. Any thread may call it:
/// a miss sends its datagrams itself, and one loop receives for all.
class Link {
 public:
  Link(const Config& config, net::Descriptor socket, mesh::Holdings& holdings, Metrics& metrics,
       std::uint32_t boot);

  /// Starts receiving and keeping time on this loop.
  void run_on(io::Loop& loop);
  void set_members(const std::vector<mesh::Member>& members);
  /// Tells the peers that we are going, and falls silent.
  void leave();

  bool is_peer(const Address& address);
  bool may_be_joined(KeyHash key, bool joiner_resumes, VariantHash variant);
  /// The address that our datagrams and connections to siblings leave from, if we know ours.
  std::optional<Address> source_address();

  void on_stored(KeyHash key);
  void on_evicted(KeyHash key);
  void on_store_loaded();

  std::string render_gauges();

 private:
  friend class Search;
  struct Mailbox {
    io::Waker waker;
    std::optional<mesh::Advice> advice;
  };

  /// Runs `event(now)` on the machine under the lock, and carries out what it then wants.
  template <class Event>
  void drive(Event event) {
    const std::scoped_lock lock{mutex_};
    event(std::chrono::steady_clock::now());
    carry_out(nullptr);
  }
  void carry_out(const Arrival* cause);
  void report_peer_changes(Instant now);
  io::Task<> receive(io::Loop& loop, net::Descriptor descriptor);
  io::Task<> keep_time(io::Loop& loop);

  const Config& config_;
  Endpoint listen_;
  net::Descriptor socket_;
  Metrics& metrics_;

  std::mutex mutex_;
  mesh::Node node_;
  std::unordered_map<mesh::LookupId, Mailbox> mailboxes_;
  std::optional<Address> source_;
  std::optional<io::Waker> clock_;
  Instant clock_set_for_ = never;
  std::vector<bool> reported_up_;
  Instant next_report_;
  bool left_ = false;
};

/// One fill's conversation with the mesh. Destroying it ends the lookup.
class Search {
 public:
  Search(Link& link, io::Loop& loop, mesh::Wish wish);
  Search(const Search&) = delete;
  Search& operator=(const Search&) = delete;
  ~Search();

  /// Call it once at the start, and once after each setback.
  io::Task<mesh::Advice> advice();
  void on_setback(const mesh::Setback& setback);
  void on_head(VariantHash variant);
  bool confirm_source();
  void will_end_with(mesh::Ending ending) { ending_ = ending; }

 private:
  std::optional<mesh::Advice> take_advice();

  Link& link_;
  io::Signal signal_;
  mesh::LookupId id_ = 0;
  mesh::Ending ending_ = mesh::Ending::no_copy;
};

}  // namespace dbdcm::link
