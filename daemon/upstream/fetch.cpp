#include "daemon/upstream/fetch.hpp"

#include "daemon/upstream/appraisal.hpp"
#include "daemon/upstream/intake.hpp"
#include "daemon/upstream/prefix_check.hpp"
#include "daemon/upstream/sources.hpp"
#include "protocol/http/validation.hpp"

namespace dbdcm::upstream {
namespace {

constexpr unsigned most_resumptions = 4;

/// One fill from its request to its last byte.
class Fetch {
 public:
  Fetch(Worker& worker, store::FillPtr fill)
      : worker_{worker},
        store_{worker.services.store},
        order_{fill->shared_order()},
        fill_{std::move(fill)},
        key_{order_->url.text()},
        sources_{
            worker,
            *order_,
            {.is_wanted = [this] { return intake_ ? intake_->is_wanted() : fill_->is_wanted(); },
             .on_interim =
                 [this](http::ResponseHead head) {
                   if (fill_) fill_->add_interim(std::move(head));
                 },
             .on_unshareable = [this] { release_waiters(); }}} {}
  Fetch(const Fetch&) = delete;
  Fetch& operator=(const Fetch&) = delete;

  ~Fetch() {
    if (fill_) {
      fail({.status = 503, .type = "proxy_internal_error", .sentence = "The fetch was given up."});
    }
  }

  io::Task<> run() {
    auto response = co_await sources_.first(first_request());
    if (!response) co_return fail(response.error());
    // The budget has paid for what was offered, and no more.
    if (order_->push && response->call->framing().known_length().value_or(UINT64_MAX) >
                            order_->push->offer.object_info.size) {
      co_return fail({.type = "http_protocol_error", .sentence = "It is not what was offered."});
    }
    if (response->redirect) co_return deliver({.redirect = response->redirect});
    Appraisal appraisal =
        appraise(*order_, *response, worker_.config, store_.budget(), store_.largest_body());
    const store::ObjectPtr object = appraisal.delivery.object;

    if (appraisal.reveals_change && worker_.services.link) {
      worker_.services.link->on_invalidated(order_->url.text());
    }
    const bool stored = publish(std::move(appraisal));
    if (intake_) {
      co_await take_body(std::move(*response), *object);
    } else if (stored) {
      store_.settle(key_, *object->body);
    }
    if (stored && (!intake_ || intake_->is_stored()) && object->body->is_complete()) {
      announce(*object);
    }
  }

 private:
  http::RequestHead plain_request() const {
    http::RequestHead request = forwarded(order_->request, order_->source(),
                                          order_->cache_policy.role, worker_.services.signature);
    request.method = "GET";
    return request;
  }

  http::RequestHead request_for(http::ByteRange range, const store::Object& version) const {
    http::RequestHead request = plain_request();
    http::remove_conditions(request.fields);
    request.fields.set("Range", http::format_range({.bytes = range}));
    request.fields.set(
        "If-Range", http::strong_validator(version.head.fields, version.age.received).value_or(""));
    return request;
  }

  http::RequestHead first_request() const {
    const store::Order& order = *order_;
    if (order.gap) return request_for(*order.gap, *order.base);
    http::RequestHead request = plain_request();
    // A 304 to the client's own condition would leave us, and those who wait, with nothing.
    if (order.shared || order.base) http::remove_conditions(request.fields);
    if (order.base) http::add_conditions(request.fields, order.base->head.fields);
    // Of several ranges, the first brings the head. The others are fetched as they are needed.
    const auto ranges = http::parse_range(request.fields.first("Range").value_or(""));
    if (ranges.size() > 1) request.fields.set("Range", http::format_range(ranges.front()));
    return request;
  }

  /// Updates the store, and then hands the head to the waiting clients.
  bool publish(Appraisal appraisal) {
    store::Delivery& delivery = appraisal.delivery;
    const store::ObjectPtr object = delivery.object;
    if (appraisal.range) {
      intake_.emplace(worker_, key_, object->body, *appraisal.range, appraisal.is_new_body);
    }
    if (appraisal.unshareable_for_all) {
      store_.note_unshareable(key_.hash, *appraisal.unshareable_for_all);
    }
    if (appraisal.supersedes_base) store_.discard(key_, *order_->base->body);
    if (link::Search* search = sources_.search()) {
      search->on_head(hash_variant(object->variant.selector));
    }
    delivery.hold.emplace(object->body);
    if (intake_ && appraisal.storable) intake_->prepare_to_store();
    delivery.stored = appraisal.storable && store_.publish(key_, *fill_, object);
    if (intake_) intake_->set_stored(delivery.stored);
    const bool stored = delivery.stored;
    deliver(std::move(delivery));
    // The mesh must not send others here for what we do not keep. A sibling source is still
    // watched.
    if (!stored && !object->source.from_sibling) sources_.end_search();
    return stored;
  }

  void deliver(store::Delivery delivery) {
    if (!delivery.stored) store_.close(key_, *fill_);
    delivery.hop.after_timeout = sources_.timed_out();
    std::exchange(fill_, nullptr)->deliver(std::move(delivery));
  }

  void release_waiters() {
    store_.note_unshareable(key_.hash, true);
    if (fill_) fill_->release_waiters();
  }

  void fail(Failure failure) { deliver({.failure = std::move(failure)}); }

  io::Task<> take_body(Response response, const store::Object& object) {
    std::uint64_t position = intake_->remaining().begin;
    const bool has_validator =
        http::strong_validator(object.head.fields, object.age.received).has_value();
    if (!has_validator && position == 0 && object.source.from_sibling) prefix_.emplace();
    for (unsigned resumptions = 0;; ++resumptions) {
      const bool whole = co_await pump(*response.call, position);
      if (whole) {
        response.call.reset();
        co_return co_await intake_->finish();
      }
      // An origin that breaks off is not asked again: its client is told, and decides.
      const bool was_sibling = response.call->hop().kind >= Hop::Kind::sibling;
      if (!was_sibling || resumptions == most_resumptions || !intake_->is_wanted() ||
          (!has_validator && !prefix_)) {
        break;
      }
      response.call.reset();
      const http::RequestHead request = request_for_rest(object);
      auto next = co_await sources_.next_after_break(request);
      const auto start = next ? start_of(*next, object) : std::nullopt;
      if (!start) break;
      if (link::Search* search = sources_.search()) {
        search->on_head(hash_variant(object.variant.selector));
      }
      position = *start;
      response = std::move(*next);
    }
    intake_.reset();
  }

  http::RequestHead request_for_rest(const store::Object& object) const {
    if (prefix_) {
      http::RequestHead request = plain_request();
      http::remove_conditions(request.fields);
      request.fields.remove("Range");
      return request;
    }
    // One byte of overlap makes the range valid even if only the last chunk's end was lost.
    const http::ByteRange rest = intake_->remaining();
    return request_for(
        {.begin = rest.begin - std::min<std::uint64_t>(1, rest.begin), .end = rest.end}, object);
  }

  /// Where the first byte of a second response belongs, if it may be of the same body.
  std::optional<std::uint64_t> start_of(const Response& response, const store::Object& object) {
    if (!prefix_) return continues_at(response, object, intake_->remaining());
    prefix_->restart();
    return may_repeat(response, object) ? std::optional<std::uint64_t>{0} : std::nullopt;
  }

  /// Moves a response's body, whose first byte belongs at `position`, into the intake.
  io::Task<bool> pump(Call& call, std::uint64_t position) {
    for (;;) {
      const auto read = co_await call.read(sources_.patience());
      if (!read) co_return false;
      const http::ByteRange wanted = intake_->remaining();
      std::string_view bytes = *read;
      bytes.remove_prefix(std::min<std::uint64_t>(bytes.size(), wanted.begin - position));
      position += read->size();
      if (prefix_ && !passes_prefix_check(*read, bytes, position >= wanted.begin)) co_return false;
      const bool overlong = bytes.size() > wanted.size();
      if (!bytes.empty()) {
        const bool goes_on = co_await intake_->write(bytes.substr(0, wanted.size()));
        if (!goes_on && !call.is_done()) co_return false;
      }
      if (overlong) co_return true;
      if (call.is_done()) {
        co_return wanted.end == http::open_end ? position >= wanted.begin
                                               : intake_->remaining().empty();
      }
    }
  }

  /// `news` is the end of `read` that we did not have.
  bool passes_prefix_check(std::string_view read, std::string_view news, bool has_caught_up) {
    if (read.size() > news.size()) prefix_->on_repeated(read.substr(0, read.size() - news.size()));
    if (has_caught_up && !prefix_->holds()) return false;
    prefix_->on_taken(news);
    return true;
  }

  void announce(const store::Object& object) {
    if (order_->push) {
      const bool is_loan = order_->push->offer.reason == icp::Offer::Reason::evicted;
      // A 304 has cost no bytes.
      if (intake_) {
        object.unasked = is_loan ? store::Unasked::lent : store::Unasked::pushed;
        worker_.services.metrics.add(is_loan ? Counter::lent_bytes : Counter::pushed_bytes,
                                     object.body->length().value());
      }
    }
    if (link::Search* search = sources_.search()) {
      search->will_end_with(
          object.source.from_sibling ? mesh::FillOutcome::copied_from_sibling
                                     : mesh::FillOutcome::fetched_from_upstream,
          worker_.config.replicates() ? object.info(key_.url, io::wall_now()) : std::nullopt);
    } else if (link::Link* link = worker_.services.link; link && order_->may_use_mesh()) {
      link->on_stored(key_.url);
    }
  }

  Worker& worker_;
  Tally tally_{worker_.services.fetches};
  store::Store& store_;
  std::shared_ptr<const store::Order> order_;
  /// Null once it has been delivered.
  store::FillPtr fill_;
  store::Key key_;
  Sources sources_;
  std::optional<Intake> intake_;
  std::optional<PrefixCheck> prefix_;
};

io::Task<> run_fetch(Worker& worker, store::FillPtr fill) {
  Fetch fetch{worker, std::move(fill)};
  co_await fetch.run();
}

}  // namespace

void start_fetch(Worker& worker, store::FillPtr fill) {
  worker.loop.spawn(run_fetch(worker, std::move(fill)));
}

}  // namespace dbdcm::upstream
