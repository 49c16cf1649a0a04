#include "daemon/upstream/piece_fetch.hpp"

#include "daemon/telemetry/log.hpp"
#include "protocol/cache/large_object.hpp"

namespace dbdcm::upstream {
namespace {

/// How often it looks for a new tracker, and for a reason to stop.
constexpr Duration look_interval = 200ms;

}  // namespace

PieceFetch::PieceFetch(const FetchContext& context, const store::FetchJob& job,
                       const store::Object& object, store::BodyWriter& claim, Callbacks callbacks)
    : context_{context},
      job_{job},
      object_{object},
      claim_{claim},
      callbacks_{std::move(callbacks)} {}

PieceFetch::~PieceFetch() {
  transfers_.clear();
  if (!want_) return;
  try {
    download_->leave(*want_);
    send_messages();
  } catch (const std::bad_alloc&) {
    log::error("no memory to end a download");
  }
}

bool PieceFetch::begin(std::optional<std::string_view> seed, bool has_stream) {
  const StartupConfig& config = context_.config;
  const std::uint64_t length = body_.length().value();
  mesh::Download::Options options{.swarm = cache::swarm_of(key_.url, object_, length),
                                  .origin_connections = config.connections_per_object,
                                  .patience = mesh::patience_with_tracker(config.timeout)};
  if (mesh_) {
    options.our_name =
        mesh_->read([](const mesh::Node& node) { return node.peers()[mesh::self].name_hash; });
  }
  download_ = context_.downloads.open(body_, options);
  download_->drive([&](mesh::Download& download) { download.set_present(body_.extents()); });
  send_messages();
  if (seed) download_->drive([&](mesh::Download& download) { download.on_seed(hash_text(*seed)); });
  want_ = download_->join(
      body_, range_, cache::division_of(job_, object_, range_, length, has_stream), event_.waker());
  send_messages();
  return want_.has_value();
}

void PieceFetch::adopt(ExchangePtr exchange, cache::BodyAssembler& assembler) {
  if (!object_.has_strong_validator()) assembler_ = &assembler;
  Stream& stream = *parked_.emplace_back(std::make_unique<Stream>());
  stream.is_from_origin = !exchange->response().hop.is_in_mesh();
  stream.exchange = std::move(exchange);
  stream.rest = range_;
  stream.is_first = true;
  prepare_to_write(stream);
}

io::Task<bool> PieceFetch::run() {
  if (!parked_.empty()) co_await read_lead();
  Instant last_growth = net::now();
  std::uint64_t bytes = 0;
  for (bool has_first_byte = false;;) {
    const Instant now = net::now();
    const cache::BodyState body = body_.state();
    if (!body.is_abandoned)
      download_->drive([now](mesh::Download& download) { download.on_timer(now); });
    send_messages();
    const std::optional<bool> is_complete = follow_orders();
    close_passed_streams();
    claim_.skip_to(body_.run_end(claim_.remaining().begin));
    if (!has_first_byte) body_.watch(event_.waker());
    if (!has_first_byte && body_.run_end(range_.begin) > range_.begin) {
      has_first_byte = true;
      callbacks_.on_first_byte(last_hop_);
    }
    if (is_complete) co_return *is_complete;

    if (std::exchange(bytes, body.bytes_present) != body.bytes_present) last_growth = now;
    // A body that is no longer stored keeps only a window, which just one response can feed.
    if (body.is_abandoned && transfers_.size() != 1) co_return false;
    if (!callbacks_.is_wanted(now - last_growth)) co_return false;
    const Instant deadline =
        body.is_abandoned
            ? never
            : download_->read([](const mesh::Download& download) { return download.deadline(); });
    co_await event_.wait(std::min(deadline, now + look_interval));
  }
}

/// Passes on what came with the head, while the tracker is being asked about the rest.
io::Task<> PieceFetch::read_lead() {
  Stream& stream = *parked_.front();
  bool is_sound = true;
  if (stream.is_from_origin) {
    if (!stream.exchange->is_body_pending()) is_sound = co_await pour(stream);
  } else {
    while (is_sound && !stream.exchange->is_body_read()) is_sound = co_await pour(stream);
  }
  if (!is_sound || !stream.is_from_origin) parked_.clear();
}

void PieceFetch::send_messages() {
  // A process that has handed its place in the mesh to another finishes from the origin.
  if (!mesh_ || mesh_->is_retired()) {
    download_->drive([](mesh::Download& download) { download.set_tracker({}, net::now()); });
    download_->take_messages();
    return;
  }
  const auto tracker =
      mesh_->read([this](const mesh::Node& node) { return node.tracker_id(key_.hash); });
  download_->drive([&](mesh::Download& download) { download.set_tracker(tracker, net::now()); });
  // They are taken under the driver's lock, so that they leave in order.
  mesh_->drive([this](mesh::Node& node, Instant now) {
    for (mesh::Download::Message& message : download_->take_messages()) {
      node.tell_tracker(key_.hash, message.number, std::move(message.body), now);
    }
  });
}

/// Returns whether the range is complete, if its want has ended.
std::optional<bool> PieceFetch::follow_orders() {
  for (Transfer& ended : transfers_) {
    // This throws what the transfer has thrown.
    if (ended.task->done()) ended.task->await_resume();
  }
  transfers_.remove_if([](const Transfer& ended) { return ended.task->done(); });
  const mesh::SharedDownload::Mail mail = download_->take_mail(want_.value());
  // Siblings may be waiting to hear whether we will have their bytes.
  if (!mail.orders.empty()) body_.wake_watchers();
  for (const Order& order : mail.orders) {
    if (order.source) {
      transfers_.emplace_back(Transfer{.order = order}).task.emplace(transfer(order)).start();
      continue;
    }
    const auto stopped = transfers_.remove_if(
        [&](const Transfer& running) { return running.order.transfer == order.transfer; });
    if (!mail.is_complete) context_.metrics.add(Counter::slow_runs, stopped);
  }
  return mail.is_complete;
}

/// A response is kept only while the run that it could serve next is undecided.
void PieceFetch::close_passed_streams() {
  if (has_fallen_back_) return;
  for (StreamPtr& stream : parked_) {
    const bool is_needed = download_->read([&](const mesh::Download& download) {
      return download.may_come_from_origin(stream->rest.begin, want_.value());
    });
    if (is_needed) continue;
    stream->writer.reset();
    if (stream->is_first && stream->has_served_a_run && !assembler_) spare_ = std::move(stream);
    stream.reset();
  }
  parked_.remove(nullptr);
}

}  // namespace dbdcm::upstream
