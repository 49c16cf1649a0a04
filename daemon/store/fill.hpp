#pragma once

#include <atomic>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "daemon/io/clock.hpp"
#include "daemon/store/object.hpp"
#include "daemon/upstream/errand.hpp"
#include "daemon/upstream/outcome.hpp"
#include "protocol/http/url.hpp"
#include "protocol/mesh/source.hpp"

namespace dbdcm::store {

/// What a fill is to fetch, and for whom.
struct Order : upstream::Errand {
  Order(Errand errand, http::RequestHead its_request,
        const http::RequestCachePolicy& its_cache_policy)
      : Errand{std::move(errand)},
        request{std::move(its_request)},
        cache_policy{its_cache_policy} {}
  /// The request that caused it, without the fields of the client's connection.
  http::RequestHead request;
  http::RequestCachePolicy cache_policy;
  /// Zero unless the fields on which the response depends are known.
  VariantHash variant = 0;
  /// The stored response to revalidate, or with `gap`, to add to.
  ObjectPtr base;
  std::optional<http::ByteRange> gap;
  /// Whether other requests may wait for it. If so, it goes on when they have all left.
  bool shared = false;
  /// Whether other nodes may be asked.
  bool uses_mesh = false;
  bool from_member = false;
  bool may_redirect = false;
  /// The offer that it takes up.
  std::optional<mesh::AcceptedPush> push;
};

/// What a fill has to show once the head of its response is in.
struct Delivery {
  /// One of these three is set.
  ObjectPtr object;
  std::optional<upstream::Failure> failure;
  std::optional<Endpoint> redirect;

  upstream::Hop hop;
  int upstream_status = 0;
  /// Set if the object is the upstream response as it came, for the first client only.
  std::optional<http::Uncacheable> uncacheable;
  /// Whether the request went upstream with the range that the first client asked for.
  bool range_as_asked = true;
  bool shareable = false;
  bool stored = false;
  /// Fields for the first client only.
  http::Fields personal;
  /// Keeps a window at its start until every waiter has begun to read.
  std::optional<Body::Reader> hold;
};

/// A fetch whose head has yet to arrive, as its waiting clients see it. Any thread may use it.
class Fill {
 public:
  explicit Fill(Order order) : order_{std::make_shared<const Order>(std::move(order))} {}

  const Order& order() const { return *order_; }
  /// For the fetch, which outlives the Fill.
  const std::shared_ptr<const Order>& shared_order() const { return order_; }
  WallTime opened() const { return opened_; }

  /// The delivery, which never changes again. If there is none yet, the waker is woken for it.
  const Delivery* poll(const io::Waker& waker) {
    const std::scoped_lock lock{mutex_};
    if (!delivery_) waiters_.push_back(waker);
    return delivery_ ? &*delivery_ : nullptr;
  }

  void deliver(Delivery delivery) {
    const std::scoped_lock lock{mutex_};
    delivery_.emplace(std::move(delivery));
    io::wake_all(std::exchange(waiters_, {}));
  }

  /// 1xx responses, for the first client.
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

  /// Sends all but the first client on their own way.
  void release_waiters() {
    const std::scoped_lock lock{mutex_};
    released_ = true;
    io::wake_all(std::exchange(waiters_, {}));
  }
  bool has_released_waiters() const { return released_; }

  /// The first client has left.
  void abandon() { abandoned_ = true; }
  bool is_wanted() const { return order_->shared || !abandoned_; }

 private:
  const std::shared_ptr<const Order> order_;
  const WallTime opened_ = io::wall_now();
  std::mutex mutex_;
  std::optional<Delivery> delivery_;
  std::vector<http::ResponseHead> interims_;
  std::vector<io::Waker> waiters_;
  std::atomic<bool> abandoned_ = false;
  std::atomic<bool> released_ = false;
};

using FillPtr = std::shared_ptr<Fill>;

}  // namespace dbdcm::store
