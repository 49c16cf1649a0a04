#pragma once

#include <optional>

#include "base/time.hpp"
#include "protocol/cache/retries.hpp"
#include "protocol/mesh/source.hpp"

namespace dbdcm::cache {

/// One fill's lookup in its node's mesh::Node, whose methods of the same names these call.
class FillLookup {
 public:
  virtual void on_source_failure(const mesh::SourceFailure& failure) = 0;
  virtual void on_head(VariantHash variant) = 0;
  virtual bool confirm_source() = 0;
  virtual void finish(mesh::FillOutcome outcome, const std::optional<icp::ObjectInfo>& copy) = 0;

 protected:
  ~FillLookup() = default;
};

/// The settings from which a fill's time limits follow.
struct FillTimeouts {
  Duration lookup;   // mesh.timeout
  Duration connect;  // timeouts.connect
  Duration origin;   // timeouts.origin

  /// How long a sibling may take to accept a connection.
  Duration sibling_connect() const;
};

/// Gets one response into the cache: it tries each sibling that the mesh names, then a parent or
/// the origin, and resumes a body that breaks off. It does no I/O. Its driver does what
/// state() says, and reports how that went. The daemon and both simulators are such drivers.
///
///        ┌──────── refusal ────────┐  ┌──────── break ────────┐
///        ▼                         │  ▼                       │
///     locating ──▶ asking_sibling ─┴──── head ──▶ receiving ──┴─▶ complete
///        │ │                                        ▲   │
///        │ └─────▶ asking_upstream ───── head ──────┘   └───────▶ failed
///        └───────▶ redirected
///
/// After the origin's own break it goes straight back to asking_upstream.
class Fill {
 public:
  enum class State : std::uint8_t {
    locating,         // Wait for the mesh to name a source.
    asking_sibling,   // Send the request to source().
    asking_upstream,  // Send the request to a parent or the origin.
    receiving,        // Read the body.
    redirected,       // Send the client to source(). This and the next two are final.
    complete,
    failed,
  };

  /// How often a body is resumed from another sibling. After one more break it goes upstream.
  static constexpr unsigned most_resumptions = 4;

  /// `lookup` has begun, and must last until close(). Without one, the fill goes straight upstream.
  /// With `may_redirect`, the client is sent to a sibling that has the object.
  Fill(const FillTimeouts& timeouts, FillLookup* lookup, bool may_redirect = false);

  // While locating.
  void on_next_source(const mesh::NextSource& next);

  // While asking.
  /// The sibling could not be reached, or had nothing that we can use.
  void on_refusal(const mesh::SourceFailure& failure);
  /// A usable head has come. `is_resumable` says whether a second response could finish its body,
  /// and counts only for the first head.
  void on_head(VariantHash variant, bool is_resumable);

  // While receiving.
  /// The store has declined the response, so the mesh must stop sending other nodes here.
  void on_not_stored();
  /// The body stopped before its end. `is_wanted` says whether a client or the store still needs
  /// it, and `received` is what this response has added to it.
  void on_break(bool is_wanted, std::uint64_t received = 0);
  void on_body_end() { state_ = State::complete; }

  /// In any state: there is no way to go on.
  void on_failure() { state_ = State::failed; }

  /// While asking or receiving, the driver calls this after each check_interval() in which nothing
  /// arrived, with the length of the whole silence. If it returns false, the source has failed.
  bool keeps_waiting(Duration silence);
  Duration check_interval() const;
  /// The silence that ends the wait even if the source seems to be well.
  Duration silence_limit() const;
  Duration sibling_connect_limit() const { return timeouts_.sibling_connect(); }

  /// Tells the mesh how the fill has ended, and must be called once the store is up to date.
  /// `copy` describes what was stored, if it could be offered to peers.
  void close(bool is_stored, const std::optional<icp::ObjectInfo>& copy = {});

  State state() const { return state_; }
  bool has_ended() const { return state_ >= State::redirected; }
  /// The latest source. It says too whether the mesh wants a copy kept here.
  const mesh::NextSource& source() const { return source_; }
  bool is_from_sibling() const { return source_.kind != mesh::NextSource::Kind::upstream; }
  /// Whether the front of the body is here already, so that a request is for the rest.
  bool is_resuming() const { return is_resuming_; }

 private:
  FillTimeouts timeouts_;
  FillLookup* lookup_;
  mesh::NextSource source_;
  State state_;
  std::uint8_t resumptions_ = 0;
  bool may_redirect_;
  bool is_resumable_ = false;
  bool is_resuming_ = false;
  /// The source was given up for its silence.
  bool has_timed_out_ = false;
  OriginRetries retries_;
};

}  // namespace dbdcm::cache
