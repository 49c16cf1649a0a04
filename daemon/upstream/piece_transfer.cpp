// How a PieceFetch gets one run from its source.
#include "base/scope_exit.hpp"
#include "daemon/upstream/piece_fetch.hpp"
#include "protocol/cache/large_object.hpp"
#include "protocol/cache/part.hpp"

namespace dbdcm::upstream {
namespace {

constexpr Duration source_check_interval = 250ms;
constexpr std::uint64_t cheap_to_repeat = 16 * mebibyte;
constexpr Duration time_to_recover = 1500ms;

}  // namespace

io::Task<> PieceFetch::transfer(Order order) {
  const ScopeExit wake{[this] { event_.waker().wake(); }};
  const Outcome outcome = co_await receive(order);
  if (outcome != Outcome::complete && order.source != icp::the_origin) {
    context_.metrics.add(Counter::failed_runs);
    confirm(order.source.value());
  }
  if (should_fall_back(order, outcome)) {
    has_fallen_back_ = true;
    is_outdated_ = false;
    prepare_to_write(*spare_);
    parked_.push_back(std::move(spare_));
    download_->drive(
        [&](mesh::Download& download) { download.fall_back_on_stream(order.want, net::now()); });
  }
  download_->drive(
      [&](mesh::Download& download) { download.on_end(order.transfer, outcome, net::now()); });
}

/// All that has come since the first response was set aside would be fetched again. If that is
/// much, the origin first gets some time to recover.
bool PieceFetch::should_fall_back(const Order& order, Outcome outcome) {
  if (order.source != icp::the_origin || order.is_optional || !spare_) return false;
  if (outcome == Outcome::complete) {
    failing_since_.reset();
    return false;
  }
  if (!failing_since_) failing_since_ = net::now();
  return outcome == Outcome::refused || order.range.begin < spare_->rest.begin + cheap_to_repeat ||
         net::now() >= *failing_since_ + time_to_recover;
}

/// After falling back on the first response, that is read on through bytes that are here already.
PieceFetch::StreamPtr PieceFetch::take_parked(const Order& order) {
  const http::ByteRange run = order.range;
  const auto parked = std::ranges::find_if(parked_, [&](const StreamPtr& stream) {
    return stream->rest.end >= run.end && stream->rest.begin <= body_.run_end(run.begin) &&
           (run.begin <= stream->rest.begin || (has_fallen_back_ && stream->is_first));
  });
  if (order.source != icp::the_origin || parked == parked_.end()) return nullptr;
  StreamPtr stream = std::move(*parked);
  parked_.erase(parked);
  stream->has_served_a_run = true;
  return stream;
}

io::Task<PieceFetch::Outcome> PieceFetch::receive(Order order) {
  const bool is_from_origin = order.source == icp::the_origin;
  http::ByteRange& run = order.range;
  const auto advance_to = [&](std::uint64_t offset, bool were_fetched) {
    const std::uint64_t count = std::clamp(offset, run.begin, run.end) - run.begin;
    run.begin += count;
    download_->drive([&](mesh::Download& download) {
      run.end =
          std::max(run.begin, download.on_bytes(order.transfer, count, net::now(), were_fetched));
    });
    // A reader that has fallen out of a window must not take its bytes for pending.
    if (body_.is_window()) claim_.skip_to(run.begin);
  };

  StreamPtr stream = take_parked(order);
  advance_to(body_.run_end(run.begin), false);
  if (!stream && !run.empty()) {
    auto opened = co_await open(order);
    if (!opened) co_return opened.error();
    stream = std::move(*opened);
  }

  while (!run.empty()) {
    const Instant start = net::now();
    const bool is_sound = co_await pour(*stream);
    advance_to(stream->rest.begin, true);
    if (run.empty() || (is_sound && !stream->exchange->is_body_read())) continue;
    if (!is_from_origin) co_return Outcome::broke;
    context_.metrics.add(Counter::origin_breaks);
    const bool has_timed_out = net::now() - start >= context_.config.origin_timeout;
    co_return has_timed_out || assembler_ ? Outcome::refused : Outcome::broke;
  }
  if (!stream) co_return Outcome::complete;
  // The end of a chunked response must be read before its connection can be used again.
  if (stream->rest.empty() && !stream->exchange->is_body_read())
    co_await stream->exchange->read_body();
  if (is_from_origin && !stream->rest.empty()) parked_.push_back(std::move(stream));
  co_return Outcome::complete;
}

io::Task<Result<PieceFetch::StreamPtr, PieceFetch::Outcome>> PieceFetch::open(Order order) {
  const icp::NameHash source = order.source.value();
  auto stream = std::make_unique<Stream>();
  Request& request = stream->request;
  stream->is_from_origin = source == icp::the_origin;
  request.timeout.interval =
      std::min<Duration>(source_check_interval, context_.config.origin_timeout);
  request.timeout.keeps_waiting = std::bind_front(&PieceFetch::keeps_waiting, this, source);
  if (stream->is_from_origin) {
    const http::ByteRange asked{.begin = order.range.begin, .end = order.request_end};
    request.head = assembler_ ? assembler_->request_for_rest(job_)
                              : cache::range_request(job_, asked, object_);
    // Before the first byte, a client is waiting for the origin as it would without a cache.
    if (body_.run_end(range_.begin) > range_.begin) {
      request.timeout.keeps_waiting = [this, limit = head_limit_](Duration silence) {
        return silence < limit && keeps_waiting(icp::the_origin, silence);
      };
    }
    auto exchange = co_await context_.sources.ask_upstream(job_, request);
    request.timeout.keeps_waiting = std::bind_front(&PieceFetch::keeps_waiting, this, source);
    failure_ = exchange ? std::nullopt : std::optional{exchange.error()};
    if (failure_) co_return on_no_answer(*failure_);
    stream->exchange = std::move(*exchange);
  } else {
    request.wants_checksums = true;
    const auto range = assembler_ ? std::nullopt : std::optional{order.range};
    const mesh::RunFlags run{.version = download_->swarm().version, .rank = order.rank};
    stream->exchange = co_await context_.sources.ask_for_run(job_, source, range, run, request);
    if (!stream->exchange) co_return Outcome::refused;
  }
  if (!accept(*stream, order)) {
    const bool is_final = cache::replaces_content(stream->exchange->response().head.status);
    is_outdated_ |= stream->is_from_origin && is_final && !order.is_optional;
    co_await stream->exchange->discard_body();
    co_return stream->is_from_origin && !is_final ? Outcome::put_off : Outcome::refused;
  }
  co_return std::move(stream);
}

PieceFetch::Outcome PieceFetch::on_no_answer(const Failure& failure) {
  if (failure.kind == Failure::Kind::connection_closed) return Outcome::broke;
  if (failure.kind != Failure::Kind::read_timeout) return Outcome::put_off;
  head_limit_ *= 4;
  return head_limit_ < context_.config.origin_timeout ? Outcome::broke : Outcome::refused;
}

/// A sibling may itself be waiting for the origin. The download replaces one that is merely slow.
bool PieceFetch::keeps_waiting(icp::NameHash source, Duration silence) const {
  const StartupConfig& config = context_.config;
  if (source == icp::the_origin) return silence < config.origin_timeout;
  return silence < config.connect_timeout + config.origin_timeout && confirm(source);
}

bool PieceFetch::confirm(icp::NameHash sibling) const {
  bool is_up = true;
  context_.mesh->drive(
      [&](mesh::Node& node, Instant now) { is_up = node.confirm_peer(sibling, now); });
  return is_up;
}

/// Returns false unless the response is of our version, and holds the start of the run.
bool PieceFetch::accept(Stream& stream, const Order& order) {
  const http::ByteRange run = order.range;
  const cache::UpstreamResponse& response = stream.exchange->response();
  const std::uint64_t length = download_->swarm().length;
  if (assembler_) {
    if (!assembler_->resume_with(response, length)) return false;
    stream.rest = run;
  } else {
    const auto part = cache::part_of(response);
    if (!part || !cache::is_part_of(response, *part, object_, length) ||
        !part->bytes.contains(run.begin)) {
      return false;
    }
    stream.rest = {.begin = part->bytes.begin, .end = std::min(part->bytes.end, length)};
    if (stream.is_from_origin && response.head.status == 200 && !job_.is_signed()) {
      download_->drive([](mesh::Download& download) { download.on_range_ignored(); });
      // Reading up to the run would fetch again what the first response brings.
      if (order.is_optional || spare_) return false;
    }
  }
  last_hop_ = response.hop;
  prepare_to_write(stream);
  return true;
}

void PieceFetch::prepare_to_write(Stream& stream) {
  store::BodyWriter& writer =
      stream.writer.emplace(context_.loop, context_.store, key_, object_, stream.rest, false);
  writer.write_for_another();
  writer.set_stored(true);
  if (!writer.prepare_to_store()) writer.stop_storing();
}

/// Moves the next bytes of the response into the body. Returns false if it has broken off.
io::Task<bool> PieceFetch::pour(Stream& stream) {
  std::optional<std::string_view> bytes = co_await stream.exchange->read_body();
  if (stream.exchange->is_body_damaged()) {
    context_.report_damaged_block(key_.url, stream.exchange->response().hop.name);
  }
  if (bytes && assembler_) bytes = assembler_->take(*bytes);
  if (!bytes) co_return false;
  std::string_view fresh = bytes->substr(0, stream.rest.size());
  std::string with_last_byte;
  if (assembler_ && stream.exchange->is_body_read() && assembler_->is_whole()) {
    fresh = with_last_byte.append(fresh).append(assembler_->held_back());
  }
  if (fresh.empty()) co_return true;
  co_await stream.writer->write(fresh);
  stream.rest.begin += fresh.size();
  context_.metrics.add(
      stream.is_from_origin ? Counter::upstream_piece_bytes : Counter::sibling_piece_bytes,
      fresh.size());
  co_return true;
}

}  // namespace dbdcm::upstream
