// How a fill is started, and how it asks its sources.
#include "daemon/upstream/fetch_task.hpp"
#include "daemon/upstream/gap_fetch.hpp"

namespace dbdcm::upstream {

Fetcher::Fetch::Fetch(const Fetcher& owner, store::PendingFetchPtr pending)
    : context_{owner.context_},
      table_{owner.table_},
      job_{pending->job()},
      pending_{std::move(pending)},
      lookup_{begin_lookup()},
      fill_{{.lookup = context_.config.timeout,
             .connect = context_.config.connect_timeout,
             .origin = context_.config.origin_timeout},
            lookup_.get(),
            job_->may_redirect} {
  request_.timeout.keeps_waiting = [this](Duration silence) {
    return is_wanted(silence) && fill_.keeps_waiting(silence);
  };
  request_.has_fallback = job_->may_fall_back;
  request_.is_wanted = [this] { return is_wanted(); };
  request_.on_interim = [this](http::ResponseHead head) { return on_interim(std::move(head)); };
}

Fetcher::Fetch::~Fetch() {
  if (pending_) fail(given_up());
  pieces_.reset();
  writer_.reset();
  // By now it has left the store, so a reader that looks again does not find it.
  if (digest_check_) object_->body->set_verdict(store::Body::Verdict::failed);
  // A body that has broken off may stay as a part.
  if (is_stored_ && !object_->body->is_complete()) announce_part();
  fill_.close(false);
}

io::Task<> Fetcher::Fetch::run() {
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
    } else if (pieces_) {
      co_await receive_pieces();
    } else {
      co_await receive_response();
    }
  }
  if (fill_.state() == State::complete && digest_check_) verify();
  if (fill_.state() == State::complete) {
    co_await complete();
  } else if (fill_.state() == State::redirected) {
    const icp::NodeRecord& sibling = fill_.source().node;
    deliver({.redirect = Endpoint{.address = sibling.icp.address, .port = sibling.http_port}});
  } else if (pending_) {
    fail({.kind = Failure::Kind::unavailable, .message = "What was offered has gone."});
  } else if (writer_ && !is_outdated_ && (writer_->can_keep_part() || leaves_rest_to_readers_)) {
    co_await writer_->finish();
  }
}

std::unique_ptr<mesh::MeshLookup> Fetcher::Fetch::begin_lookup() const {
  const store::FetchJob& job = *job_;
  if (!context_.mesh || !job.uses_mesh || job.key.text().size() > icp::longest_url) return nullptr;
  return std::make_unique<mesh::MeshLookup>(
      *context_.mesh, context_.loop,
      mesh::LookupRequest{
          .url = job.key.text(),
          .variant = job.variant,
          .accepts_copies = !job.skips_copies && !job.cache_policy.directives.is_reload(),
          .from_member = job.from_member,
          .origin_time = context_.sources.origin_time(job),
          .has_old_copy = job.base && !job.gap,
          .takes_pieces = !job.gap && context_.takes_pieces(job),
          .from = job.push ? std::optional{job.push->from} : std::nullopt});
}

bool Fetcher::Fetch::is_wanted(Duration silence) const {
  if (!writer_ || held_result_) {
    const bool is_awaited = pending_->is_wanted();
    // A client that joins in this last moment must not be given the failure.
    if (!is_awaited) pending_->release_waiters();
    return is_awaited;
  }
  return writer_->has_readers() || (writer_->is_stored() && context_.may_go_on_unattended(silence));
}

io::Task<> Fetcher::Fetch::on_interim(http::ResponseHead head) {
  if (pending_) pending_->add_interim(std::move(head));
  co_return;
}

Request& Fetcher::Fetch::next_request() {
  request_.head = assembler_ ? assembler_->request_for_rest(*job_) : cache::first_request(*job_);
  request_.timeout.interval = fill_.check_interval();
  request_.wants_checksums = fill_.is_from_sibling();
  return request_;
}

io::Task<> Fetcher::Fetch::ask_sibling() {
  const bool takes_pieces = !assembler_ && !job_->gap && context_.takes_pieces(*job_);
  auto exchange = co_await context_.sources.ask_sibling(*job_, fill_, next_request(),
                                                        takes_pieces ? store_.room_for_body(0) : 0);
  if (exchange) co_return on_head(std::move(*exchange));
  if (exchange.error().is_unshareable) {
    table_.hit_for_pass().add(key_.hash);
    if (pending_) pending_->release_waiters();
  }
  context_.metrics.add(Counter::false_hits);
  fill_.on_refusal(exchange.error().failure);
}

io::Task<> Fetcher::Fetch::ask_upstream() {
  auto exchange = co_await context_.sources.ask_upstream(*job_, next_request());
  exchange ? on_head(std::move(*exchange)) : fail(exchange.error());
}

void Fetcher::Fetch::deliver(store::FetchResult result) {
  if (!result.is_stored) table_.close(key_, *pending_);
  result.hop.after_timeout = fill_.source().timed_out;
  std::exchange(pending_, nullptr)->set_result(std::move(result));
}

void Fetcher::Fetch::fail(Failure failure) {
  fill_.on_failure();
  if (pending_) deliver({.failure = std::move(failure)});
}

Fetcher::Joined Fetcher::join_or_start(store::FetchJob job,
                                       const std::optional<store::ObjectPtr>& seen) {
  const auto candidate = std::make_shared<store::PendingFetch>(std::move(job));
  store::PendingFetchPtr fetch = table_.join_or_open(candidate, seen);
  const bool is_new = fetch == candidate;
  if (is_new) context_.loop.spawn(run(fetch));
  return {.fetch = std::move(fetch), .is_new = is_new};
}

io::Task<> Fetcher::run(store::PendingFetchPtr pending) {
  if (pending->job()->gap) {
    const bool is_done = co_await fetch_gap_in_pieces(context_, table_, pending);
    if (is_done) co_return;
  }
  Fetch fetch{*this, std::move(pending)};
  co_await fetch.run();
}

}  // namespace dbdcm::upstream
