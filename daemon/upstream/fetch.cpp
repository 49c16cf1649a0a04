#include "daemon/upstream/fetch.hpp"

#include "daemon/mesh/lookup.hpp"
#include "daemon/store/body_writer.hpp"
#include "daemon/telemetry/log.hpp"
#include "protocol/cache/resumption.hpp"
#include "protocol/http/storing.hpp"

namespace dbdcm::upstream {
namespace {

constexpr Duration longest_unattended_silence = 15s;

}  // namespace

/// Does the I/O that one cache::Fill asks for, from the request to the last byte.
class Fetcher::Fetch {
 public:
  Fetch(const Fetcher& owner, store::PendingFetchPtr pending)
      : owner_{owner},
        job_{pending->job()},
        pending_{std::move(pending)},
        lookup_{begin_lookup()},
        fill_{{.lookup = owner.config_.timeout,
               .connect = owner.config_.connect_timeout,
               .origin = owner.config_.origin_timeout},
              lookup_.get(),
              job_->may_redirect} {
    request_.timeout.keeps_waiting = [this](Duration silence) {
      return is_wanted(silence) && fill_.keeps_waiting(silence);
    };
    request_.has_fallback = job_->may_fall_back;
    request_.is_wanted = [this] { return is_wanted(); };
    request_.on_interim = [this](http::ResponseHead head) { return on_interim(std::move(head)); };
  }
  Fetch(const Fetch&) = delete;
  Fetch& operator=(const Fetch&) = delete;

  /// After a failure, an exception or a cancellation, this tells the waiters, the store and the
  /// mesh.
  ~Fetch() {
    if (pending_) fail({.kind = Failure::Kind::overloaded, .message = "The fetch was given up."});
    writer_.reset();
    // A body that has broken off may stay as a part.
    if (is_stored_ && !object_->body->is_complete()) announce_part();
    fill_.close(false);
  }

  io::Task<> run() {
    using State = cache::Fill::State;
    while (!fill_.has_ended()) {
      if (fill_.state() == State::locating) {
        mesh::NextSource next = co_await lookup_->next_source();
        // No client has asked for an offered object, so it is never worth a fetch from the origin.
        if (job_->push && next.kind == mesh::NextSource::Kind::upstream)
          next.kind = mesh::NextSource::Kind::nowhere;
        fill_.on_next_source(next);
      } else if (fill_.state() == State::asking_sibling) {
        co_await ask_sibling();
      } else if (fill_.state() == State::asking_upstream) {
        co_await ask_upstream();
      } else {
        const bool is_whole = co_await receive_body();
        if (exchange_->is_body_damaged()) report_damage();
        exchange_.reset();
        is_whole ? fill_.on_body_end() : fill_.on_break(is_wanted());
      }
    }
    if (fill_.state() == State::complete) {
      co_await complete();
    } else if (fill_.state() == State::redirected) {
      const icp::NodeRecord& sibling = fill_.source().node;
      deliver({.redirect = Endpoint{.address = sibling.icp.address, .port = sibling.http_port}});
    } else if (pending_) {
      fail({.kind = Failure::Kind::unavailable, .message = "What was offered has gone."});
    }
  }

 private:
  std::unique_ptr<mesh::MeshLookup> begin_lookup() const {
    const store::FetchJob& job = *job_;
    if (!owner_.mesh_ || !job.uses_mesh || job.key.text().size() > icp::longest_url) return nullptr;
    return std::make_unique<mesh::MeshLookup>(
        *owner_.mesh_, owner_.loop_,
        mesh::LookupRequest{.url = job.key.text(),
                            .variant = job.variant,
                            .accepts_copies = !job.cache_policy.directives.is_reload(),
                            .from_member = job.from_member,
                            .origin_time = owner_.sources_.origin_time(job),
                            .has_old_copy = job.base && !job.gap,
                            .from = job.push ? std::optional{job.push->from} : std::nullopt});
  }

  /// A fill that is being stored goes on without clients, unless its source is silent for long or
  /// descriptors are short.
  bool is_wanted(Duration silence = {}) const {
    if (!writer_) {
      const bool is_awaited = pending_->is_wanted();
      // A client that joins in this last moment must not be given the failure.
      if (!is_awaited) pending_->release_waiters();
      return is_awaited;
    }
    return writer_->has_readers() ||
           (writer_->is_stored() && silence < longest_unattended_silence &&
            owner_.metrics_.gauge(Gauge::fetches) <= owner_.most_unattended_);
  }

  io::Task<> on_interim(http::ResponseHead head) {
    if (pending_) pending_->add_interim(std::move(head));
    co_return;
  }

  Request& next_request() {
    request_.head = assembler_ ? assembler_->request_for_rest(*job_) : cache::first_request(*job_);
    request_.timeout.interval = fill_.check_interval();
    request_.wants_checksums = fill_.is_from_sibling();
    return request_;
  }

  io::Task<> ask_sibling() {
    auto exchange = co_await owner_.sources_.ask_sibling(*job_, fill_, next_request());
    if (exchange) co_return on_head(std::move(*exchange));
    if (exchange.error().is_unshareable) {
      owner_.table_.hit_for_pass().add(key_.hash);
      if (pending_) pending_->release_waiters();
    }
    owner_.metrics_.add(Counter::false_hits);
    fill_.on_refusal(exchange.error().failure);
  }

  io::Task<> ask_upstream() {
    auto exchange = co_await owner_.sources_.ask_upstream(*job_, next_request());
    exchange ? on_head(std::move(*exchange)) : fail(exchange.error());
  }

  void on_head(ExchangePtr exchange) {
    exchange_ = std::move(exchange);
    cache::UpstreamResponse& response = exchange_->response();
    if (assembler_) {
      const bool continues = assembler_->resume_with(response, object_->body->length());
      if (continues) return tell_fill_of_head();
      exchange_.reset();
      return fill_.is_from_sibling() ? fill_.on_refusal({}) : fill_.on_failure();
    }
    if (cache::exceeds_offer(*job_, response)) {
      return fail({.kind = Failure::Kind::bad_response, .message = "It is not what was offered."});
    }
    const StartupConfig& config = owner_.config_;
    // A cookie on a sibling's copy was meant for someone else.
    if (response.hop.kind == cache::Hop::Kind::sibling && !config.keep_set_cookie) {
      http::remove_cookies(response.head.fields);
    }
    store::FetchResult result{.hop = response.hop, .upstream_status = response.head.status};
    cache::BodyState base = job_->base ? job_->base_body->state() : cache::BodyState{};
    base.is_abandoned |= base.is_in_file && !store_.usable_disk();
    publish(cache::decide_storage(
                *job_, base, std::move(response),
                {.largest_body = store_.room_for_body(job_->gap ? base.bytes_present : 0),
                 .has_disk = store_.usable_disk() != nullptr,
                 .keep_set_cookie = config.keep_set_cookie,
                 .wants_copy = fill_.source().keep}),
            std::move(result));
  }

  void tell_fill_of_head() {
    fill_.on_head(hash_variant(object_->variant.selector),
                  assembler_ && assembler_->is_resumable());
  }

  /// Updates the store and the mesh, and then hands the head to the waiting clients.
  void publish(cache::StoreDecision decision, store::FetchResult result) {
    const auto body = decision.uses_base_body
                          ? job_->base_body
                          : std::make_shared<store::Body>(store_.budget(), decision.total);
    object_ = std::make_shared<store::Object>(store_.budget(), std::move(decision.response), body);
    if (decision.reveals_change && owner_.mesh_) {
      owner_.mesh_->drive([this](mesh::Node& node, Instant now) {
        node.on_invalidated(
            {.url = job_->key.text(), .time = net::wall_now(), .was_held_here = true}, now);
      });
    }
    if (decision.range) {
      assembler_.emplace(*object_, *decision.range);
      writer_.emplace(owner_.loop_, store_, key_, *object_, *decision.range,
                      !decision.uses_base_body);
    }
    if (const auto passes = decision.is_hit_for_pass) {
      store::RecentKeys& keys = owner_.table_.hit_for_pass();
      *passes ? keys.add(key_.hash) : keys.remove(key_.hash);
    }
    if (decision.drops_base) store_.discard(key_, *job_->base_body);
    tell_fill_of_head();

    result.hold.emplace(body);
    is_stored_ = decision.is_storable && (!writer_ || writer_->prepare_to_store()) &&
                 store_.publish(key_, *pending_, object_);
    if (writer_) writer_->set_stored(is_stored_);
    result.object = object_;
    result.uncacheable = decision.uncacheable;
    result.is_shareable = decision.is_shareable;
    result.is_stored = is_stored_;
    result.personal = std::move(decision.personal);
    deliver(std::move(result));
    if (!is_stored_) fill_.on_not_stored();
    if (is_stored_ && !body->will_be_complete()) announce_part();
  }

  void announce_part() {
    if (!owner_.mesh_ || !job_->may_use_mesh() || std::exchange(has_announced_part_, true)) return;
    owner_.mesh_->drive(
        [this](mesh::Node& node, Instant now) { node.on_part_stored(key_.hash, now); });
  }

  void deliver(store::FetchResult result) {
    if (!result.is_stored) owner_.table_.close(key_, *pending_);
    result.hop.after_timeout = fill_.source().timed_out;
    std::exchange(pending_, nullptr)->set_result(std::move(result));
  }

  /// Once the head has been delivered, clients learn of a failure from the body.
  void fail(Failure failure) {
    fill_.on_failure();
    if (pending_) deliver({.failure = std::move(failure)});
  }

  /// Moves the current response's body into the store, and returns whether nothing is missing.
  io::Task<bool> receive_body() {
    while (writer_) {
      const auto read = co_await exchange_->read_body();
      const auto bytes = read ? assembler_->take(*read) : std::nullopt;
      if (!bytes) co_return false;
      if (!bytes->empty()) {
        const bool goes_on = co_await writer_->write(*bytes);
        if (!(goes_on && is_wanted()) && !exchange_->is_body_read()) co_return false;
      }
      if (assembler_->has_overrun()) break;
      if (!exchange_->is_body_read()) continue;
      if (!assembler_->is_whole()) co_return false;
      if (!assembler_->held_back().empty()) co_await writer_->write(assembler_->held_back());
      break;
    }
    co_return true;
  }

  void report_damage() const {
    static Throttle warnings{1min};
    owner_.metrics_.add(Counter::damaged_sibling_blocks);
    if (!warnings.passes()) return;
    log::warning("a block of {} from the sibling {} is damaged; the fetch goes on elsewhere",
                 key_.url, quote(fill_.source().node.name));
  }

  io::Task<> complete() {
    if (writer_) {
      co_await writer_->finish();
      is_stored_ = writer_->is_stored();
    } else if (is_stored_) {
      store_.commit(key_, *object_->body);
    }
    if (!is_stored_ || !object_->body->is_complete()) co_return;
    // A 304 has no writer, and has cost no bytes.
    if (job_->push && writer_) count_push();
    fill_.close(true, owner_.config_.replicates() ? object_->info(key_.url, net::wall_now())
                                                  : std::nullopt);
    if (owner_.mesh_ && !lookup_ && job_->may_use_mesh()) {
      owner_.mesh_->drive([this](mesh::Node& node, Instant now) { node.on_stored(key_.url, now); });
    }
  }

  void count_push() const {
    const bool is_loan = job_->push->offer.reason == icp::Offer::Reason::evicted;
    object_->unrequested = is_loan ? store::Unrequested::lent : store::Unrequested::pushed;
    owner_.metrics_.add(is_loan ? Counter::lent_bytes : Counter::pushed_bytes,
                        object_->body->length().value());
  }

  const Fetcher& owner_;
  store::Store& store_ = owner_.store_;
  CountGuard counted_{owner_.metrics_.gauge(Gauge::fetches)};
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
  std::optional<cache::BodyAssembler> assembler_;
  std::optional<store::BodyWriter> writer_;
};

Fetcher::Joined Fetcher::join_or_start(store::FetchJob job,
                                       const std::optional<store::ObjectPtr>& seen) {
  const auto candidate = std::make_shared<store::PendingFetch>(std::move(job));
  store::PendingFetchPtr fetch = table_.join_or_open(candidate, seen);
  const bool is_new = fetch == candidate;
  if (is_new) loop_.spawn(run(fetch));
  return {.fetch = std::move(fetch), .is_new = is_new};
}

io::Task<> Fetcher::run(store::PendingFetchPtr pending) {
  Fetch fetch{*this, std::move(pending)};
  co_await fetch.run();
}

}  // namespace dbdcm::upstream
