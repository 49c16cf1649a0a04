#pragma once

#include <atomic>
#include <mutex>
#include <optional>
#include <vector>

#include "daemon/config/reloadable.hpp"
#include "daemon/store/object.hpp"
#include "net/clock.hpp"
#include "protocol/cache/request.hpp"
#include "protocol/failure.hpp"

namespace dbdcm::store {

/// A request to fetch, with what the daemon needs to carry it out.
struct FetchJob : cache::FetchRequest {
  void set_base(const ObjectPtr& object) {
    base = object;
    base_body = object ? object->body : nullptr;
  }

  /// The settings with which its request began.
  ReloadableConfigPtr config;
  std::shared_ptr<Body> base_body;
  /// Whether the base may be served in the place of an origin that is down.
  bool may_fall_back = false;
};

/// What a fetch has to show once the head of its response is in.
struct FetchResult {
  /// One of these four is set. `redirect` is the sibling to which the client should go.
  ObjectPtr object;
  std::optional<Failure> failure;
  std::optional<Endpoint> redirect;
  /// A sibling gave the head, but none of the bytes could be had, so each client is to ask
  /// upstream.
  bool has_come_to_nothing = false;

  cache::Hop hop;
  int upstream_status = 0;
  /// Set if the object is the upstream response as it came, for the first client only.
  std::optional<http::Uncacheable> uncacheable;
  bool is_shareable = false;
  bool is_stored = false;
  /// Fields for the first client only.
  http::Fields personal;
  /// Keeps a window at its start until every waiter has begun to read.
  std::optional<Body::Reader> hold;
};

/// A fetch whose head has yet to arrive, as its waiting clients see it. Any thread may use it.
class PendingFetch {
 public:
  explicit PendingFetch(FetchJob job) : job_{std::make_shared<const FetchJob>(std::move(job))} {}

  /// It is shared with the task that fetches, which outlives this.
  const std::shared_ptr<const FetchJob>& job() const { return job_; }
  WallTime opened() const { return opened_; }

  /// The result, which never changes again. If there is none yet, the waker is woken for it.
  const FetchResult* poll(const io::Waker& waker) {
    const std::scoped_lock lock{mutex_};
    if (!result_) waiters_.push_back(waker);
    return result_ ? &*result_ : nullptr;
  }

  void set_result(FetchResult result) {
    const std::scoped_lock lock{mutex_};
    result_.emplace(std::move(result));
    io::wake_all(std::exchange(waiters_, {}));
  }

  /// Keeps a 1xx response for the first client.
  void add_interim(http::ResponseHead head) {
    constexpr std::size_t most_unsent = 16;
    const std::scoped_lock lock{mutex_};
    if (interims_.size() < most_unsent) interims_.push_back(std::move(head));
    io::wake_all(std::exchange(waiters_, {}));
  }

  std::vector<http::ResponseHead> take_interims() {
    const std::scoped_lock lock{mutex_};
    return std::exchange(interims_, {});
  }

  /// Tells all but the first client to fetch for themselves.
  void release_waiters() {
    const std::scoped_lock lock{mutex_};
    released_ = true;
    io::wake_all(std::exchange(waiters_, {}));
  }
  bool has_released_waiters() const { return released_; }

  // These two bracket each client's wait.
  void on_client_came() {
    const std::scoped_lock lock{mutex_};
    ++clients_;
    wanted_until_ = never;
  }
  void on_client_left() {
    // A client that has given up often asks again, and can then join the same fetch.
    constexpr Duration grace = 5s;
    const std::scoped_lock lock{mutex_};
    if (--clients_ == 0) wanted_until_ = net::now() + (job_->shared ? grace : 0s);
  }
  /// A fetch that no client has ever waited for runs in the background, and is wanted.
  bool is_wanted() const { return net::now() < wanted_until_.load(); }

 private:
  const std::shared_ptr<const FetchJob> job_;
  const WallTime opened_ = net::wall_now();
  std::mutex mutex_;
  std::optional<FetchResult> result_;
  std::vector<http::ResponseHead> interims_;
  std::vector<io::Waker> waiters_;
  std::size_t clients_ = 0;
  std::atomic<Instant> wanted_until_ = never;
  std::atomic<bool> released_ = false;
};

using PendingFetchPtr = std::shared_ptr<PendingFetch>;

}  // namespace dbdcm::store
