// How a fill receives its body, and ends.
#include "daemon/store/read_body.hpp"
#include "daemon/telemetry/log.hpp"
#include "daemon/upstream/fetch_task.hpp"

namespace dbdcm::upstream {

io::Task<bool> Fetcher::Fetch::receive_body() {
  while (writer_) {
    const auto read = co_await exchange_->read_body();
    const auto bytes = read ? assembler_->take(*read) : std::nullopt;
    if (!bytes) co_return false;
    if (!bytes->empty()) {
      const bool goes_on = co_await write(*bytes);
      if (!(goes_on && is_wanted()) && !exchange_->is_body_read()) co_return false;
    }
    if (assembler_->has_overrun()) break;
    if (!exchange_->is_body_read()) continue;
    if (!assembler_->is_whole()) co_return false;
    if (!assembler_->held_back().empty()) co_await write(assembler_->held_back());
    break;
  }
  co_return true;
}

io::Task<bool> Fetcher::Fetch::write(std::string_view bytes) {
  if (digest_check_) digest_check_->add(bytes);
  return writer_->write(bytes);
}

io::Task<> Fetcher::Fetch::receive_pieces() {
  // Pieces come in any order, so they are hashed from the store, as its front grows.
  std::optional<io::Task<bool>> hashing;
  if (digest_check_) {
    const auto hash = [this](std::string_view bytes) {
      digest_check_->add(bytes);
      return true;
    };
    hashing.emplace(store::read_body(context_.loop, object_->body, hash)).start();
  }
  pieces_->adopt(std::move(exchange_), *assembler_);
  bool is_whole = co_await pieces_->run();
  if (is_whole && hashing) {
    io::Task<bool> rest = std::move(*hashing);
    is_whole = co_await rest;
  }
  hashing.reset();
  is_outdated_ = pieces_->is_outdated();
  leaves_rest_to_readers_ = object_->body->is_window() && object_->can_be_completed();
  const std::optional<Failure> failure = pieces_->failure();
  pieces_.reset();
  if (is_outdated_ && fill_.is_from_sibling()) tell_mesh_of_change();
  if (held_result_) {
    writer_.reset();
    deliver({.failure = failure, .has_come_to_nothing = !failure});
  }
  is_whole ? fill_.on_body_end() : fill_.on_failure();
}

io::Task<> Fetcher::Fetch::receive_response() {
  const std::uint64_t start = writer_ ? writer_->remaining().begin : 0;
  const bool is_whole = co_await receive_body();
  if (exchange_->is_body_damaged())
    context_.report_damaged_block(key_.url, fill_.source().node.name);
  exchange_.reset();
  // Some servers end a body by closing without TLS's notice. Its digest shows that nothing is
  // missing.
  if (is_whole || (digest_check_ && !object_->body->length() && digest_check_->is_met()))
    co_return fill_.on_body_end();
  if (!fill_.is_from_sibling() && is_wanted()) context_.metrics.add(Counter::origin_breaks);
  fill_.on_break(is_wanted(), writer_->remaining().begin - start);
}

void Fetcher::Fetch::verify() {
  const std::string found = digest_check_->value();
  const std::string& expected = digest_check_->expected().text();
  if (found == expected) {
    digest_check_.reset();
    return object_->body->set_verdict(store::Body::Verdict::passed);
  }
  fill_.on_failure();
  store_.mismatches().put(job_->key.text(), true, net::now() + 24h);
  context_.metrics.add(Counter::digest_mismatches);
  static Throttle warnings{10s};
  if (warnings.passes())
    log::warning("{} is thrown away: it should have the digest {}, but has {}",
                 job_->source().text(), expected, found);
  // A Squid or an earlier release may have stored it unchecked, but only the latter hears of this.
  if (fill_.is_from_sibling()) tell_mesh_of_change();
}

io::Task<> Fetcher::Fetch::complete() {
  if (writer_) {
    co_await writer_->finish();
    is_stored_ = writer_->is_stored();
  } else if (is_stored_) {
    store_.commit(key_, *object_->body);
  }
  if (!is_stored_ || !object_->body->is_complete()) co_return;
  // A 304 has no writer, and has cost no bytes.
  if (job_->push && writer_) count_push();
  fill_.close(
      true, context_.config.replicates() ? object_->info(key_.url, net::wall_now()) : std::nullopt);
  if (context_.mesh && !lookup_ && job_->may_use_mesh()) {
    context_.mesh->drive([this](mesh::Node& node, Instant now) { node.on_stored(key_.url, now); });
  }
}

void Fetcher::Fetch::count_push() const {
  const bool is_loan = job_->push->offer.reason == icp::Offer::Reason::evicted;
  object_->unrequested = is_loan ? store::Unrequested::lent : store::Unrequested::pushed;
  context_.metrics.add(is_loan ? Counter::lent_bytes : Counter::pushed_bytes,
                       object_->body->length().value());
}

}  // namespace dbdcm::upstream
