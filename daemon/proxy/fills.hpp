#pragma once

#include "daemon/proxy/context.hpp"
#include "daemon/upstream/fetch.hpp"

namespace dbdcm::proxy {

/// A job that fetches this request's object. It says nothing yet of a base, or of who may share it.
store::FetchJob job_for(const RequestContext& context);

/// How one thread's requests start or join a fill, and wait for its head.
class Fills {
 public:
  using Joined = upstream::Fetcher::Joined;

  Fills(upstream::Fetcher& fetcher, store::FetchTable& table, Metrics& metrics)
      : fetcher_{fetcher}, table_{table}, metrics_{metrics} {}

  Joined join_or_start(store::FetchJob job, const std::optional<store::ObjectPtr>& seen = {}) {
    return fetcher_.join_or_start(std::move(job), seen);
  }
  /// Its fetch is null if none is open that suits the job.
  Joined join(const store::FetchJob& job) { return {.fetch = table_.find(job)}; }
  bool shares_pieces() const { return fetcher_.context().config.shares_pieces(); }
  /// Null unless the body is being fetched in pieces.
  std::shared_ptr<mesh::SharedDownload> download_of(const store::Body& body) const {
    return fetcher_.context().downloads.find(body);
  }
  bool is_hit_for_pass(KeyHash key) { return table_.hit_for_pass().contains(key); }

  /// The result lives as long as the fetch. It is null if the client has gone, the time has come,
  /// or the fetch has released its waiters. The client that started it gets its 1xx responses.
  io::Task<const store::FetchResult*> await(RequestContext& context, const Joined& joined,
                                            Instant give_up_at = never);

 private:
  upstream::Fetcher& fetcher_;
  store::FetchTable& table_;
  Metrics& metrics_;
};

}  // namespace dbdcm::proxy
