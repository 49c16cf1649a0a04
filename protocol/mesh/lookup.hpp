#pragma once

#include <optional>
#include <vector>

#include "protocol/mesh/outbox.hpp"
#include "protocol/mesh/prober.hpp"
#include "protocol/mesh/settings.hpp"
#include "protocol/mesh/source.hpp"

namespace dbdcm::mesh {

/// What all lookups of a node share.
struct LookupContext {
  const Settings& settings;
  Peers& peers;
  Prober& prober;
  Outbox& outbox;
  std::vector<NextSource>& next_sources;
};

/// One fill's search of the mesh, from the miss to the last byte. It names one source at its start,
/// and one more each time that a source fails.
///
///     searching ──HIT──▶ following ──head──▶ streaming
///       │   ▲               │                    │
///       │   └─── failure ───┴────────────────────┘
///       └── no source ──▶ upstream
class Lookup {
 public:
  /// `likely_holders` are the nodes that hints or digests suggest, in the modes that use those.
  Lookup(const LookupContext& context, LookupId id, LookupRequest request,
         const std::vector<PeerId>& likely_holders, Instant now);

  void on_data(PeerId from, const icp::DirData& data, Instant now);
  void on_reply(PeerId from, icp::Answer answer, Instant now);
  void on_source_failure(const SourceFailure& failure, Instant now);
  void on_head(VariantHash variant);
  void on_timer(Instant now);
  Instant deadline() const;

  /// The fill has been waiting for its source. Checks on it, and says whether to go on waiting.
  bool confirm_source(Instant now);

  KeyHash key() const { return key_; }
  const LookupRequest& request() const { return request_; }
  /// Whether this fill might bring that variant. Zero means not known yet, and matches any variant.
  bool may_bring(VariantHash variant) const {
    return request_.variant == 0 || variant == 0 || request_.variant == variant;
  }
  bool is_filler() const { return filler_ == self; }
  bool awaits_data() const { return asked_owner_.has_value(); }
  /// Whether the directory, a hint or a digest named another node as a holder.
  bool had_listing() const { return had_listing_; }
  /// All the holders that the directory named.
  const std::vector<PeerId>& listed() const { return listed_; }
  /// The node that was last named as the source.
  PeerId source() const { return source_.peer; }
  /// Whether others may wait for this fill's head.
  bool can_promise() const;
  /// Whether the fill has its head, but has lost the source of its body and not yet found another.
  bool is_stranded() const { return resuming_ && phase_ <= Phase::following; }
  /// Whether another node can wait on this fill without risk of a cycle of fills that wait on each
  /// other. docs/protocol.md gives the argument.
  bool may_be_joined(bool joiner_resumes) const;

 private:
  enum class Phase : std::uint8_t { searching, following, streaming, upstream };
  struct Source {
    PeerId peer = 0;
    icp::Answer answer = icp::Answer::hit;
    bool operator==(const Source&) const = default;
  };

  // The algorithms of the paper. Admission is the client's, and happened before the lookup began.
  void search(Instant now);
  bool decide(Instant now);
  bool may_terminate(Instant now) const;
  bool replicates() const;

  void advance(Instant now);
  void ask_owner(std::optional<PeerId> failed, Instant now);
  std::optional<PeerId> choose_owner() const;
  Querier querier() const;
  bool takes_copy() const;
  void query(PeerId peer, bool listed, Instant now);
  void query_holders(Instant now);
  void prompt_correction();
  void multicast();
  void rank_members();
  bool is_acceptable(const Source& source) const;
  bool is_slower_than_origin(PeerId peer) const;
  std::vector<PeerId> holders_in(const icp::DirData& data) const;
  void time_answer(PeerId from, Instant now) const;
  void go_upstream(bool timed_out);

  const LookupContext& context_;
  LookupId id_;
  LookupRequest request_;
  KeyHash key_;
  Phase phase_ = Phase::searching;
  Instant give_up_at_;

  std::optional<PeerId> asked_owner_;
  std::optional<PeerId> filler_;
  /// The last source that did not answer or broke off.
  std::optional<PeerId> suspect_;
  std::vector<PeerId> listed_;
  std::vector<PeerId> unqueried_;
  std::vector<PeerId> awaited_;
  std::vector<PeerId> answered_;
  std::vector<Source> hits_;
  std::vector<PeerId> failed_;
  Source source_;

  /// When the last queries were sent, for measuring round trips. It is absent if an answer might
  /// belong to an earlier query.
  std::optional<Instant> asked_at_;
  bool had_listing_ = false;
  bool asked_again_ = false;
  bool told_variant_ = false;
  bool variant_only_ = false;
  bool resuming_ = false;
  bool source_gave_up_ = false;
};

}  // namespace dbdcm::mesh
