#pragma once

#include <list>
#include <utility>
#include <vector>

#include "protocol/cache/retries.hpp"
#include "protocol/http/extents.hpp"
#include "protocol/icp/message.hpp"
#include "protocol/mesh/swarm/fan_out.hpp"
#include "protocol/mesh/swarm/pieces.hpp"

namespace dbdcm::mesh {

/// One node's download of one large object. It cuts the ranges that clients want into runs, asks
/// the tracker for a source of each, and replaces a source that fails or is slow. It does no I/O:
/// after any call, its driver sends the messages, carries out the orders, and calls on_timer by the
/// deadline. The daemon and the simulator are such drivers.
///
///     a run:   asking ──Grant──▶ running ──last byte──▶ ended
///                ▲                │   ▲
///                └─── failure ────┘   └── Grant of a better source
class Download {
 public:
  using WantId = std::uint32_t;
  using TransferId = std::uint32_t;

  static constexpr std::size_t most_wants = 64;
  /// After so many in a row, the next run comes from the origin.
  static constexpr unsigned most_sibling_failures = 8;

  struct Options {
    icp::SwarmId swarm;
    icp::NameHash our_name = 0;
    /// upstream.connections_per_object. Beyond it, each client's own range gets one connection.
    unsigned origin_connections = 1;
    /// How long to wait for the tracker before asking again.
    Duration patience = 200ms;
    /// The numbers of its messages and transfers count up from here.
    std::uint32_t first_number = 0;
  };

  /// Start a transfer, or without a source, stop it.
  struct Order {
    TransferId transfer = 0;
    WantId want = 0;
    std::optional<icp::NameHash> source;
    http::ByteRange range;
    icp::Rank rank = 0;
    /// How far a request to the origin should go, since the runs after this are likely to follow.
    std::uint64_t request_end = 0;
    /// It is a further connection to the origin, without which the download can go on.
    bool is_optional = false;
  };

  enum class Outcome : std::uint8_t {
    complete,
    broke,    // The source may still have other bytes, or do better at another try.
    refused,  // A sibling is gone or lacks the object, or the origin will never give this version.
    put_off,  // The origin has answered with an error, or not at all.
  };

  struct EndedWant {
    WantId want = 0;
    bool is_complete = false;
  };

  struct Message {
    std::uint32_t number = 0;
    icp::Body body;
  };

  explicit Download(const Options& options)
      : options_{options}, last_number_{options.first_number} {}

  /// Names the tracker by anything that changes with it. Without one, all comes from the origin.
  void set_tracker(std::optional<std::uint64_t> tracker, Instant now);
  /// What the body has, which other fills and damage can change too.
  void set_present(http::Extents present) { present_ = std::move(present); }
  /// This sibling has said that it has all of the object.
  void on_seed(icp::NameHash seed);

  /// Adds a range that a client needs. There is no result if it cannot take the range, which must
  /// then be fetched apart.
  std::optional<WantId> want(http::ByteRange range, Division division, Instant now);
  /// The origin has answered a request for a range with the whole body.
  void on_range_ignored();
  /// The origin takes no new request, but its first response is still open. All the rest of the
  /// want is to come from that.
  void fall_back_on_stream(WantId want, Instant now);
  /// It does nothing if the want has ended.
  void give_up(WantId want, Instant now);

  void on_grant(std::uint32_t number, const icp::Grant& grant, Instant now);
  /// The next bytes of a transfer are in the store. `were_fetched` is false if they were there.
  /// Returns where the transfer is to end, which may have changed since it was ordered, or zero
  /// if it has been stopped.
  std::uint64_t on_bytes(TransferId transfer, std::uint64_t count, Instant now,
                         bool were_fetched = true);
  void on_end(TransferId transfer, Outcome outcome, Instant now);
  void on_timer(Instant now);
  Instant deadline() const;

  /// Whether the tracker knows of it, or has been given up on.
  bool has_started() const { return has_started_; }
  /// Whether a sibling's run of this rank may wait for the byte at this offset.
  bool admit_wait(std::uint64_t offset, icp::Rank rank);
  /// Whether a response from the origin that has come to this offset could serve the want's next
  /// run.
  bool may_come_from_origin(std::uint64_t offset, WantId want) const;
  std::vector<icp::Parts::Run> arriving() const;

  std::vector<Message> take_messages() { return std::exchange(messages_, {}); }
  std::vector<Order> take_orders() { return std::exchange(orders_, {}); }
  std::vector<EndedWant> take_ended_wants() { return std::exchange(ended_, {}); }

 private:
  struct Want {
    WantId id = 0;
    /// The client's want that this one speeds up with a further origin connection, or its own id.
    WantId served = 0;
    http::ByteRange range;
    bool is_indivisible = false;
    /// Its last run came from the origin, and no other node could have shared the work.
    bool is_alone = true;
    bool has_had_a_run = false;
    /// Its first run may be a stream.
    bool has_stream = false;
    unsigned sibling_failures = 0;
    cache::OriginRetries retries;
    bool has_fallen_back = false;
    /// Since when the origin has put it off without a byte from anywhere, and when to ask again.
    std::optional<Instant> put_off_since;
    Instant paused_until;
  };

  struct Run {
    Want* want = nullptr;
    /// What is still to come. Until the first Grant it is all that could be asked for.
    http::ByteRange range;
    /// Where it began.
    std::uint64_t first = 0;
    /// It is one response from the origin for all of its want.
    bool is_stream = false;
    /// Such a stream has taken over from runs.
    bool follows_runs = false;
    /// It is as fast as it can be, and is not checked for that any more.
    bool is_final = false;
    /// Absent until the first Grant. It never rises, since other nodes' runs rely on it.
    std::optional<icp::Rank> rank;

    /// The number of the Ask that is open, or zero.
    std::uint32_t ask = 0;
    unsigned times_asked = 0;
    /// When to ask again: because no answer has come, or to check on a transfer.
    Instant ask_at = never;

    /// Zero while it has no source.
    TransferId transfer = 0;
    icp::NameHash source = icp::the_origin;
    std::uint64_t started_from = 0;
    Instant started;
    Instant last_byte;

    bool is_from_origin() const { return transfer != 0 && source == icp::the_origin; }
  };
  using Runs = std::list<Run>;

  // These choose what to fetch next, and are in download_plan.cpp.
  void plan(Instant now);
  Want* next_to_serve(Instant now);
  http::ByteRange next_gap(const Want& want) const;
  std::uint64_t run_size(const Run& run) const;
  void make_way_for_later_wants();
  bool is_time_for_a_stream(const Want& want, http::ByteRange gap, Instant now) const;
  void check_stream(Run& run, Instant now);
  void end_range_trial(http::ByteRange block, bool has_worked, Instant now);
  void end_stream_at(Run& run, std::uint64_t end);
  void add_origin_connections(Instant now);
  WantId add_want(http::ByteRange range, std::optional<WantId> served, bool is_indivisible);
  http::Extents taken() const;

  void ask(Run& run, Instant now);
  icp::Ask ask_for(const Run& run, Instant now) const;
  void start(Run& run, const icp::Grant& grant, Instant now);
  bool pause(Want& want, Instant now) const;
  void end_transfer(Run& run, icp::Done::Verdict verdict, bool gives_up, Instant now);
  void cancel(Run& run, bool gives_up, Instant now);
  void end_want(WantId id, bool is_complete, Instant now);
  void introduce();
  void tell(icp::Body body, std::uint32_t number = 0);
  Runs::iterator find_transfer(TransferId transfer);
  std::uint32_t new_number();

  Options options_;
  http::Extents present_;
  std::list<Want> wants_;
  Runs runs_;
  std::uint32_t last_number_;
  std::optional<std::uint64_t> tracker_;
  /// It is up, but has not answered, so it gets little time until it does.
  bool is_tracker_mute_ = false;
  std::optional<icp::NameHash> seed_;
  bool has_company_ = false;
  bool has_started_ = false;

  /// What a request for one block has shown. Some origins advertise ranges, and then refuse a
  /// second request or answer it with another validator.
  enum class Ranges : std::uint8_t { untried, on_trial, work, fail };
  Ranges origin_ranges_ = Ranges::untried;
  /// One response has proved slower than runs from several nodes.
  bool needs_runs_ = false;

  std::uint64_t bytes_fetched_ = 0;
  /// When the first byte came, or the tracker last changed.
  Instant in_runs_since_;
  std::uint64_t latest_rate_ = 0;
  Instant sample_began_;
  std::uint64_t sample_bytes_ = 0;
  std::uint64_t peak_rate_ = 0;
  FanOut fan_out_;

  std::vector<Message> messages_;
  std::vector<Order> orders_;
  std::vector<EndedWant> ended_;
};

}  // namespace dbdcm::mesh
