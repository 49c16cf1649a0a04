#pragma once

#include "daemon/proxy/lookup.hpp"
#include "daemon/proxy/object_response.hpp"

namespace dbdcm::proxy {

/// The steps of one request, each of which ends it or says what comes next.
class CacheLookup::Request {
 public:
  Request(CacheLookup& owner, RequestContext& context) : owner_{owner}, context_{context} {}

  io::Task<> run();

 private:
  enum class Next : std::uint8_t { done, look_again, fetch };
  using Refusal = mesh::SourceFailure::Kind;

  /// The first wait may only reveal what the response varies on, or that it comes in parts.
  static constexpr unsigned most_waits = 3;

  /// Whether the origin gave the first client an error that others may not be shown.
  static bool is_private_error(const store::FetchResult& result) {
    return !result.is_shareable && http::origin_error_of(result.upstream_status);
  }

  /// What is stored may have been purged while the node was away. If finding that out takes too
  /// long, it counts as stale for this request.
  io::Task<> wait_until_caught_up();
  ObjectResponse response_from(store::ObjectPtr object) const;
  /// Serves a hit, or else works out what a fill could build on.
  io::Task<Next> try_stored();
  void refresh_in_background(const store::ObjectPtr& stale);
  bool may_fall_back() const;
  store::FetchJob make_job() const;
  io::Task<Next> fetch();
  /// False if another fetch could do better.
  io::Task<bool> is_final_for_registry(const store::FetchResult& result);
  /// `pending` keeps the result alive. It is let go before sending, since it holds a window back.
  io::Task<Next> serve_result(store::PendingFetchPtr pending, const store::FetchResult& result,
                              bool is_ours);
  io::Task<Next> serve_own(store::PendingFetchPtr pending, const store::FetchResult& result);
  /// A waiting client gets only what it could have had as a hit when it asked (RFC 9111 §4).
  io::Task<Next> serve_shared(store::PendingFetchPtr pending, const store::FetchResult& result);
  io::Task<bool> serve_stale();
  io::Task<Next> redirect(Endpoint sibling);
  Next wait_again();
  /// Looks again, and then fetches without waiting for anyone.
  Next go_alone();
  io::Task<Next> fail(const Failure& failure);
  /// A HEAD starts no fill, but a stale copy stands in for the origin as it would for a GET.
  io::Task<Next> pass_head();
  io::Task<Next> pass();

  // The steps that only a sibling's request takes are in lookup_sibling.cpp.
  /// Whether the sibling that asks knows of a purge that this node has not carried out.
  bool has_missed_a_purge() const;
  io::Task<Next> serve_lead(store::ObjectPtr object);
  /// A sibling has the head already, so the bytes are of use to it however old they are.
  io::Task<> serve_run();
  /// only-if-cached found nothing. A sibling that was promised the object may wait for our fill.
  io::Task<Next> join_for_sibling();
  bool may_be_joined() const;
  /// Whether a sibling that waited for this body could close a circle of waiting fills.
  bool would_join_unsafely(const store::Object& object) const;
  std::string_view reason_for_refusal() const;
  io::Task<Next> refuse_sibling(std::string_view why);

  CacheLookup& owner_;
  store::Store& store_ = owner_.store_;
  Fills& fills_ = owner_.fills_;
  mesh::MeshDriver* mesh_ = owner_.mesh_;
  RequestContext& context_;
  const http::Fields& fields_ = context_.request.fields;
  const http::RequestDirectives& directives_ = context_.cache_policy.directives;
  CacheStatus& status_ = context_.cache_status;
  const store::Key key_{context_.key.text()};

  store::Found found_;
  VariantHash variant_ = 0;
  /// The stored response that a fill would revalidate, or whose gap it would fill.
  store::ObjectPtr base_;
  std::optional<http::ByteRange> gap_;
  unsigned waits_ = 0;
  bool may_be_purged_ = false;
  bool skips_copies_ = false;
};

}  // namespace dbdcm::proxy
