#pragma once

#include "daemon/mesh/search.hpp"
#include "daemon/store/fill.hpp"
#include "daemon/upstream/route.hpp"

namespace dbdcm::upstream {

/// A final response head, with the call that will bring its body.
struct Response {
  CallPtr call;
  http::ResponseHead head;
  http::Age age;
  /// Whether the mesh wants this node to store it.
  bool keep = true;
  /// In place of all the above: the sibling to which the client should go.
  std::optional<Endpoint> redirect;
};

/// `limit` is for connecting.
Destination sibling_destination(const ReloadableConfig& policy, link::Link& link,
                                const icp::NodeRecord& sibling, Duration limit);

/// Where one fill's bytes come from: each sibling that the mesh advises, until one delivers, and
/// then a parent or the origin. A false hit ends here.
class Sources {
 public:
  struct Listener {
    /// Asked during long silences.
    std::function<bool()> is_wanted;
    std::function<void(http::ResponseHead)> on_interim;
    /// A sibling has found that the response is for one client only.
    std::function<void()> on_unshareable;
  };

  Sources(Worker& worker, const store::Order& order, Listener listener)
      : worker_{worker}, order_{order}, listener_{std::move(listener)} {}

  /// `request` is ready for the origin, apart from its target.
  io::Task<Result<Response, Failure>> first(http::RequestHead request);
  /// After a sibling broke off: the same, for a request that asks for the rest.
  io::Task<Result<Response, Failure>> next_after_break(http::RequestHead request);

  /// For reading the body of the last response.
  const io::ReadTimeout& patience() const { return patience_; }
  /// Null if the mesh is not involved.
  link::Search* search() { return search_ ? &*search_ : nullptr; }
  void end_search() { search_.reset(); }
  bool timed_out() const { return timed_out_; }

 private:
  io::Task<Result<Response, Failure>> locate(const http::RequestHead& request);
  io::Task<Result<Response, mesh::SourceFailure>> ask_sibling(const mesh::NextSource& next,
                                                              http::RequestHead request);
  io::Task<Result<Response, Failure>> ask_upstream(http::RequestHead request);
  io::Task<Result<Response, Failure>> ask_along(Route& route, const http::RequestHead& request);
  io::Task<Result<Response, Failure>> await_final_head(CallPtr call);
  http::RequestHead for_sibling(http::RequestHead request, const mesh::NextSource& next,
                                icp::PurgeId purge) const;

  bool is_usable_copy(const Response& response, icp::PurgeId purge) const;
  void decline_purged_copies(http::RequestHead& request) const;
  void set_patience(Duration limit, bool watches_sibling);

  Worker& worker_;
  const store::Order& order_;
  Listener listener_;
  Hop hop_;
  std::optional<link::Search> search_;
  io::ReadTimeout patience_;
  bool resuming_ = false;
  bool timed_out_ = false;
};

}  // namespace dbdcm::upstream
