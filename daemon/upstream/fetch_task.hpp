#pragma once

#include "daemon/mesh/lookup.hpp"
#include "daemon/upstream/fetch.hpp"
#include "daemon/upstream/piece_fetch.hpp"
#include "protocol/cache/content_digest.hpp"

namespace dbdcm::upstream {

/// Does the I/O that one cache::Fill asks for, from the request to the last byte.
class Fetcher::Fetch {
 public:
  Fetch(const Fetcher& owner, store::PendingFetchPtr pending);
  Fetch(const Fetch&) = delete;
  Fetch& operator=(const Fetch&) = delete;

  /// After a failure, an exception or a cancellation, this tells the waiters, the store and the
  /// mesh.
  ~Fetch();
  io::Task<> run();

 private:
  using Pieces = cache::UpstreamResponse::Pieces;

  std::unique_ptr<mesh::MeshLookup> begin_lookup() const;
  bool is_wanted(Duration silence = {}) const;
  io::Task<> on_interim(http::ResponseHead head);
  Request& next_request();
  io::Task<> ask_sibling();
  io::Task<> ask_upstream();
  void deliver(store::FetchResult result);
  /// Once the head has been delivered, clients learn of a failure from the body.
  void fail(Failure failure);

  // What follows from a head is in fetch_head.cpp.
  void on_head(ExchangePtr exchange);
  void tell_fill_of_head();
  /// Updates the store and the mesh, and then hands the head to the waiting clients.
  void publish(cache::StoreDecision decision, store::FetchResult result,
               std::optional<Pieces> pieces);
  void tell_mesh_of_change() const;
  void announce_part();
  /// Joins the body's download, if the object is large and the response allows that.
  void turn_to_pieces(std::optional<Pieces> offered);
  void deliver_held_result(const cache::Hop& source_of_first_byte);

  // Receiving the body is in fetch_body.cpp.
  /// Moves the current response's body into the store, and returns whether nothing is missing.
  io::Task<bool> receive_body();
  io::Task<> receive_pieces();
  io::Task<> receive_response();
  io::Task<bool> write(std::string_view bytes);
  /// Ends the fill in failure unless the body has its digest.
  void verify();
  io::Task<> complete();
  void count_push() const;

  const FetchContext& context_;
  store::FetchTable& table_;
  store::Store& store_ = context_.store;
  CountGuard counted_{context_.metrics.gauge(Gauge::fetches)};
  std::shared_ptr<const store::FetchJob> job_;
  /// Null once it has its result.
  store::PendingFetchPtr pending_;
  const store::Key key_{job_->key.text()};
  /// Null if the mesh is not involved.
  std::unique_ptr<mesh::MeshLookup> lookup_;
  cache::Fill fill_;
  Request request_;
  ExchangePtr exchange_;

  // From the first head on. A 304 has neither assembler nor writer.
  store::ObjectPtr object_;
  bool is_stored_ = false;
  bool has_announced_part_ = false;
  /// The origin has another version by now, so what has come is not worth keeping.
  bool is_outdated_ = false;
  /// The store gave the body up while it came in pieces. Its readers fetch what they lack.
  bool leaves_rest_to_readers_ = false;
  std::optional<cache::BodyAssembler> assembler_;
  std::optional<store::BodyWriter> writer_;
  /// Set until the body has been compared with the digest that its head demands.
  std::optional<cache::DigestCheck> digest_check_;
  std::optional<PieceFetch> pieces_;
  std::optional<store::FetchResult> held_result_;
};

}  // namespace dbdcm::upstream
