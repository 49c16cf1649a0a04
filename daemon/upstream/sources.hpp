#pragma once

#include "daemon/store/pending_fetch.hpp"
#include "daemon/upstream/client.hpp"
#include "daemon/upstream/origin_times.hpp"
#include "daemon/upstream/siblings.hpp"
#include "protocol/cache/fill.hpp"
#include "protocol/mesh/sibling_fields.hpp"

namespace dbdcm::upstream {

/// Sends a fill's request to the source that the fill has chosen, on one thread.
class Sources {
 public:
  struct Refusal {
    mesh::SourceFailure failure;
    /// The sibling has found that the response is for one client only.
    bool is_unshareable = false;
  };

  /// `mesh` is null for a lone cache.
  Sources(Client& client, mesh::MeshDriver* mesh, SiblingHealth& siblings,
          OriginTimes& origin_times)
      : client_{client}, mesh_{mesh}, siblings_{siblings}, origin_times_{origin_times} {}

  // In both of these, the request comes ready for the origin, and is changed to suit the source.
  io::Task<Result<ExchangePtr, Refusal>> ask_sibling(const store::FetchJob& job,
                                                     const cache::Fill& fill, Request& request,
                                                     std::uint64_t room_for_pieces);
  /// Asks a parent or the origin, and follows the redirects that the rules say to follow.
  io::Task<Result<ExchangePtr, Failure>> ask_upstream(const store::FetchJob& job, Request& request);

  /// Asks a sibling for one run of a large object. Null if it cannot be reached.
  io::Task<ExchangePtr> ask_for_run(const store::FetchJob& job, icp::NameHash sibling,
                                    std::optional<http::ByteRange> range, mesh::RunFlags run,
                                    Request& request);

  /// Asks the node with that hash of its name whether it has made this proof for us.
  io::Task<bool> confirm_proof(const ReloadableConfig& config, icp::NameHash node,
                               std::uint64_t proof);

  /// How long the job's origin usually takes to begin its answer.
  std::optional<Duration> origin_time(const store::FetchJob& job) const {
    return origin_times_.of(job.source().origin());
  }

 private:
  struct Sibling {
    icp::NodeRecord record;
    Duration connect_limit;
  };

  std::optional<Sibling> find_sibling(icp::NameHash id) const;
  io::Task<ExchangePtr> send_to_sibling(const store::FetchJob& job, icp::NodeRecord sibling,
                                        cache::Hop::Kind kind, Duration connect_limit,
                                        Request& request);
  icp::NameHash our_id() const;
  icp::PurgeId latest_purge_of(const store::FetchJob& job);
  std::optional<WallTime> time_of_purge(const store::FetchJob& job);

  Client& client_;
  mesh::MeshDriver* mesh_;
  SiblingHealth& siblings_;
  OriginTimes& origin_times_;
};

}  // namespace dbdcm::upstream
