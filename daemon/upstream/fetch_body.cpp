// How a fill receives its body, and ends.
#include "daemon/upstream/fetch_task.hpp"

namespace dbdcm::upstream {

io::Task<bool> Fetcher::Fetch::receive_body() {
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

io::Task<> Fetcher::Fetch::receive_pieces() {
  pieces_->adopt(std::move(exchange_), *assembler_);
  const bool is_whole = co_await pieces_->run();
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
  if (is_whole) co_return fill_.on_body_end();
  if (!fill_.is_from_sibling() && is_wanted()) context_.metrics.add(Counter::origin_breaks);
  fill_.on_break(is_wanted(), writer_->remaining().begin - start);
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
