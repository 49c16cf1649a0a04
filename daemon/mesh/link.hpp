#pragma once

#include <condition_variable>
#include <memory>
#include <mutex>
#include <unordered_map>

#include "daemon/config/startup.hpp"
#include "daemon/io/async_event.hpp"
#include "daemon/io/udp_socket.hpp"
#include "daemon/mesh/hint_file.hpp"
#include "daemon/mesh/origin_times.hpp"
#include "daemon/store/store.hpp"
#include "daemon/telemetry/metrics.hpp"
#include "protocol/mesh/authenticator.hpp"
#include "protocol/mesh/contacts.hpp"
#include "protocol/mesh/node.hpp"

namespace dbdcm::link {

/// Joins the mesh machine to a UDP socket and a clock. It decides nothing. Any thread may call it:
/// a miss sends its datagrams itself, and one loop receives for all.
class Link {
 public:
  /// `group_socket` is invalid without a multicast group.
  Link(const StartupConfig& config, io::Loop& loop, net::Descriptor socket,
       net::Descriptor group_socket, store::Store& store, Metrics& metrics, std::uint32_t boot,
       std::unique_ptr<HintFile> hints);

  /// Starts receiving and keeping time on this loop.
  void run_on(io::Loop& loop);
  void set_members(const std::string& our_name, const std::vector<mesh::Member>& members);
  void set_clients(const std::vector<Network>& clients) {
    drive([&](Instant) { node_.set_clients(clients); });
  }
  /// The names that should give members and do not. No purge is complete while there are any.
  void set_unresolved(std::vector<std::string> names);
  /// Tells the peers that we are going, and falls silent.
  void leave();

  bool is_peer(const Address& address);
  bool fetches_for_all(std::string_view url);
  /// A sibling whose datagrams arrive while its HTTP port is silent is passed over for a while.
  void note_out_of_reach(const HostPort& sibling);
  bool is_out_of_reach(const HostPort& sibling);
  bool may_be_joined(KeyHash key, bool joiner_resumes, VariantHash variant);
  /// The address that our datagrams and connections to siblings leave from, if we know ours.
  std::optional<Address> source_address();

  OriginTimes& origin_times() { return origin_times_; }

  std::vector<icp::NodeRecord> live_peers();
  void on_digest(const icp::NodeRecord& peer, std::shared_ptr<const Digest> digest);
  struct Published {
    std::shared_ptr<const std::string> bytes;
    std::string tag;
  };
  /// Absent except in digest mode.
  std::optional<Published> own_digest();
  /// The offers that were accepted. The waker is woken for the next.
  std::vector<mesh::AcceptedPush> take_accepted_pushes(const io::Waker& waker);
  void on_departure(const icp::ObjectInfo& object_info, Millis idle);

  void on_stored(std::string_view url);
  void on_evicted(KeyHash key);
  void on_store_loaded();

  void on_invalidated(const std::string& url);

  io::Task<mesh::PurgeReport> purge(io::Loop& loop, std::string url, bool prefix);
  /// False for the moments in which the node finds out what was purged while it was away.
  bool is_caught_up() const { return std::chrono::steady_clock::now() < trusted_until_.load(); }
  icp::PurgeId latest_purge_of(std::string_view url);
  bool has_carried_out(icp::PurgeId purge);

  std::vector<Endpoint> other_live_proxies();
  std::string render_gauges();

 private:
  friend class Inspector;
  friend class Search;
  using Arrival = io::UdpSocket::Arrival;
  using Answers = std::map<PeerId, icp::Body>;
  template <class Letter>
  struct Mailbox {
    io::Waker waker;
    std::optional<Letter> letter;
  };

  /// Runs `event(now)` on the machine under the lock, and carries out what it then wants.
  template <class Event>
  void drive(Event event) {
    const std::scoped_lock lock{mutex_};
    event(std::chrono::steady_clock::now());
    carry_out(nullptr);
  }
  void carry_out(const Arrival* cause);
  void carry_out_wide();
  void report_peer_changes(Instant now);
  void send(std::vector<mesh::Datagram> datagrams, const Arrival* cause);
  void take_in(const Arrival& arrival, bool to_group);
  void keep_contact(const Arrival& arrival, mesh::DatagramAuthenticator::Verdict verdict,
                    Instant now);
  void refuse(const Arrival& arrival, mesh::DatagramAuthenticator::Verdict verdict);
  io::Task<> receive(io::UdpSocket& socket, bool is_group);
  void set_clock();
  void on_time();

  const StartupConfig& config_;
  Endpoint listen_;
  io::UdpSocket socket_;
  std::optional<io::UdpSocket> group_socket_;
  store::Store& store_;
  Metrics& metrics_;
  std::atomic<Instant> trusted_until_;

  OriginTimes origin_times_;
  std::unique_ptr<HintFile> hints_;

  std::mutex mutex_;
  mesh::Node node_;
  mesh::DatagramAuthenticator authenticator_{node_.peers(), config_.keys};
  std::unordered_map<mesh::LookupId, Mailbox<mesh::NextSource>> mailboxes_;
  std::map<icp::PurgeId, Mailbox<mesh::PurgeReport>> purge_mailboxes_;
  std::map<std::pair<Endpoint, mesh::DatagramAuthenticator::Verdict>, Instant> quiet_about_until_;
  std::vector<std::string> unresolved_;
  std::map<HostPort, Instant> out_of_reach_until_;
  std::optional<Address> source_;
  std::vector<mesh::AcceptedPush> accepted_pushes_;
  std::optional<io::Waker> shipper_;
  io::Loop* loop_ = nullptr;
  /// Only the loop's own thread may touch it.
  std::optional<io::Timer> clock_;
  Instant clock_set_for_ = never;
  std::vector<bool> reported_up_;
  Instant next_report_;
  bool left_ = false;

  // For the Inspector.
  mesh::Contacts contacts_{node_.peers()};
  std::map<std::uint32_t, Answers> inquiries_;
  std::uint32_t inquiries_made_ = 0;
  std::condition_variable answered_;
  Instant probed_at_;
};

}  // namespace dbdcm::link
