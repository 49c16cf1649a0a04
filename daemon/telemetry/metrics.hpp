#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <string>

#include "daemon/telemetry/registry_traffic.hpp"
#include "daemon/telemetry/top_hosts.hpp"

// Every counter, once: its name in code, its Prometheus series, and what it counts.
// clang-format off
#define DBDCM_COUNTERS(X) \
  X(local_hits, "dbdcm_requests_total{source=\"local\"}", "Requests, by where the answer came from.") \
  X(sibling_hits, "dbdcm_requests_total{source=\"sibling\"}", "") \
  X(parent_requests, "dbdcm_requests_total{source=\"parent\"}", "") \
  X(origin_requests, "dbdcm_requests_total{source=\"origin\"}", "") \
  X(own_replies, "dbdcm_requests_total{source=\"none\"}", "") \
  X(sent_bytes, "dbdcm_sent_bytes_total", "Bytes sent to clients, heads included.") \
  X(saved_bytes, "dbdcm_saved_bytes_total", "Bytes sent to clients, other than siblings, that the uplink did not carry for them.") \
  X(tunnel_bytes, "dbdcm_tunnel_bytes_total", "Bytes sent to clients in CONNECT tunnels that have ended, none of which could be cached.") \
  X(shared_objects, "dbdcm_shared_objects_total", "Local hits that answered a sibling.") \
  X(shared_bytes, "dbdcm_shared_bytes_total", "Bytes sent to siblings in those hits.") \
  X(collapsed, "dbdcm_collapsed_requests_total", "Requests that waited for another's fetch.") \
  X(shed_connections, "dbdcm_shed_connections_total", "Connections closed or refused for want of file descriptors.") \
  X(origin_shortcuts, "dbdcm_origin_shortcuts_total", "Fetches that gave way to a stale copy at once, because the origin is known to be down.") \
  X(false_hits, "dbdcm_false_hits_total", "Sibling fetches that brought nothing usable.") \
  X(sibling_piece_bytes, "dbdcm_piece_bytes_total{source=\"sibling\"}", "Bytes of large objects that were fetched in pieces, by where they came from.") \
  X(upstream_piece_bytes, "dbdcm_piece_bytes_total{source=\"upstream\"}", "") \
  X(failed_runs, "dbdcm_replaced_sources_total{reason=\"failed\"}", "Runs of pieces whose sibling was given up, by reason.") \
  X(slow_runs, "dbdcm_replaced_sources_total{reason=\"slow\"}", "") \
  X(origin_breaks, "dbdcm_origin_breaks_total", "Responses that an origin or a parent broke off.") \
  X(digest_mismatches, "dbdcm_content_mismatches_total", "Bodies that were thrown away because they did not have the digest that their registry names.") \
  X(lookups, "dbdcm_lookups_total", "Misses that consulted the mesh.") \
  X(lookup_timeouts, "dbdcm_lookup_timeouts_total", "Lookups that ended in silence.") \
  X(right_listings, "dbdcm_directory_listings_total{outcome=\"right\"}", "Fills for which the directory, a hint or a digest named a holder, by whether a sibling then supplied the object.") \
  X(wrong_listings, "dbdcm_directory_listings_total{outcome=\"wrong\"}", "") \
  X(lookup_datagrams, "dbdcm_datagrams_sent_total{kind=\"lookup\"}", "Datagrams sent, by what they were for.") \
  X(update_datagrams, "dbdcm_datagrams_sent_total{kind=\"update\"}", "") \
  X(probe_datagrams, "dbdcm_datagrams_sent_total{kind=\"probe\"}", "") \
  X(purge_datagrams, "dbdcm_datagrams_sent_total{kind=\"purge\"}", "") \
  X(offer_datagrams, "dbdcm_datagrams_sent_total{kind=\"offer\"}", "") \
  X(piece_datagrams, "dbdcm_datagrams_sent_total{kind=\"piece\"}", "") \
  X(datagram_bytes, "dbdcm_datagram_sent_bytes_total", "Bytes of UDP payload sent.") \
  X(malformed_datagrams, "dbdcm_datagrams_dropped_total{reason=\"malformed\"}", "Datagrams received and dropped, by reason.") \
  X(stranger_datagrams, "dbdcm_datagrams_dropped_total{reason=\"stranger\"}", "") \
  X(unsealed_datagrams, "dbdcm_datagrams_dropped_total{reason=\"unsealed\"}", "") \
  X(wrong_key_datagrams, "dbdcm_datagrams_dropped_total{reason=\"wrong_key\"}", "") \
  X(skewed_datagrams, "dbdcm_datagrams_dropped_total{reason=\"clock_skew\"}", "") \
  X(replayed_datagrams, "dbdcm_datagrams_dropped_total{reason=\"replayed\"}", "") \
  X(hint_changes, "dbdcm_hint_changes_total", "Copies that came or went here in hints mode, each of which a central directory would be told.") \
  X(root_updates, "dbdcm_hint_root_updates_total", "Hint updates that reached this node as an object's root.") \
  X(fetched_digests, "dbdcm_digest_fetches_total{result=\"done\"}", "Requests for a peer's digest, by result.") \
  X(failed_digests, "dbdcm_digest_fetches_total{result=\"failed\"}", "") \
  X(digest_bytes, "dbdcm_digest_received_bytes_total", "Bytes of peers' digests received.") \
  X(made_offers, "dbdcm_offers_made_total", "Pushes and loans offered to peers.") \
  X(declined_offers, "dbdcm_offers_declined_total", "Peers' offers that this node had no use or no budget for.") \
  X(pushed_bytes, "dbdcm_taken_bytes_total{reason=\"push\"}", "Bytes of bodies that this node took on a peer's offer, by reason.") \
  X(lent_bytes, "dbdcm_taken_bytes_total{reason=\"loan\"}", "") \
  X(used_pushed_bytes, "dbdcm_taken_used_bytes_total{reason=\"push\"}", "Those of them that later answered a request, counted once.") \
  X(used_lent_bytes, "dbdcm_taken_used_bytes_total{reason=\"loan\"}", "") \
  X(memory_evictions, "dbdcm_evictions_total{tier=\"memory\"}", "URLs evicted, by tier.") \
  X(disk_evictions, "dbdcm_evictions_total{tier=\"disk\"}", "") \
  X(disk_errors, "dbdcm_disk_errors_total", "Disk operations that failed, and damaged objects found.") \
  X(damaged_disk_blocks, "dbdcm_damaged_blocks_total{source=\"disk\"}", "Blocks of bodies that failed their checksum, by where they came from.") \
  X(damaged_sibling_blocks, "dbdcm_damaged_blocks_total{source=\"sibling\"}", "") \
  X(scrubbed_bytes, "dbdcm_scrubbed_bytes_total", "Bytes of the disk tier that have been checked in the background.") \
  X(disk_hangs, "dbdcm_disk_hangs_total", "Times that the disk stopped answering, and was passed by.") \
  X(skipped_writes, "dbdcm_disk_skipped_writes_total", "Objects that stayed in memory only, because the disk could not keep up.") \
  X(failed_allocations, "dbdcm_failed_allocations_total", "Times that the system refused memory.") \
  X(distrusts, "dbdcm_trust_losses_total", "Times that all stored objects became stale, because purges were missed that no peer remembers.") \
  X(reloads, "dbdcm_reloads_total{result=\"done\"}", "Reloads of the configuration, by result.") \
  X(failed_reloads, "dbdcm_reloads_total{result=\"failed\"}", "") \
  X(upgrades, "dbdcm_upgrades_total{result=\"done\"}", "Upgrades by SIGUSR2: the one that started this process, and those that it tried in vain.") \
  X(failed_upgrades, "dbdcm_upgrades_total{result=\"failed\"}", "") \
  X(lost_log_lines, "dbdcm_access_log_lost_lines_total", "Access log lines that could not be written.")
// clang-format on

namespace dbdcm {

enum class Counter : std::uint8_t {
#define DBDCM_COUNTER_NAME(name, series, help) name,
  DBDCM_COUNTERS(DBDCM_COUNTER_NAME)
#undef DBDCM_COUNTER_NAME
      count_
};

/// Things of which there are some at any moment.
enum class Gauge : std::uint8_t {
  client_connections,
  http2_streams,
  fetches,
  waiting_requests,
  count_
};

/// Counters and gauges that any thread may add to. Threads keep to their own cache lines.
class Metrics {
 public:
  void add(Counter counter, std::uint64_t amount = 1);
  std::uint64_t total(Counter counter) const;
  std::atomic<std::size_t>& gauge(Gauge which) { return gauges_[static_cast<std::size_t>(which)]; }
  /// The counters, in Prometheus's text format.
  std::string render() const;

  RegistryTraffic registries;
  /// By the bytes that their CONNECT tunnels have brought.
  TopHosts tunnels;

 private:
  struct alignas(64) Stripe {
    std::array<std::atomic<std::uint64_t>, static_cast<std::size_t>(Counter::count_)> values{};
  };
  std::array<Stripe, 32> stripes_;
  std::array<std::atomic<std::size_t>, static_cast<std::size_t>(Gauge::count_)> gauges_{};
};

/// Adds one to a count for as long as it lives.
class CountGuard {
 public:
  explicit CountGuard(std::atomic<std::size_t>& count) : count_{count} { ++count_; }
  CountGuard(const CountGuard&) = delete;
  CountGuard& operator=(const CountGuard&) = delete;
  ~CountGuard() { --count_; }

 private:
  std::atomic<std::size_t>& count_;
};

/// One sample in Prometheus's text format. With `help`, it opens its family.
std::string render_sample(std::string_view series, std::string_view type, std::string_view help,
                          std::uint64_t value);

}  // namespace dbdcm
