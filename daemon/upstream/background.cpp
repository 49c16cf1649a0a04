#include "daemon/upstream/background.hpp"

#include "daemon/mesh/link.hpp"
#include "daemon/telemetry/log.hpp"
#include "daemon/upstream/fetch.hpp"
#include "daemon/upstream/sources.hpp"

namespace dbdcm::upstream {
namespace {

constexpr std::size_t digests_at_once = 16;
constexpr Duration digest_stall_limit = 5s;

class DigestFetcher {
 public:
  DigestFetcher(Worker& worker, link::Link& link) : worker_{worker}, link_{link} {}

  io::Task<> fetch_all() {
    const std::vector<icp::NodeRecord> peers = link_.live_peers();
    std::erase_if(last_, [&](const auto& entry) {
      return std::ranges::count(peers, entry.first, &icp::NodeRecord::name) == 0;
    });
    std::deque<io::Task<>> under_way;
    for (std::size_t next = 0; next < peers.size() || !under_way.empty();) {
      if (next < peers.size() && under_way.size() < digests_at_once) {
        under_way.emplace_back(refresh(peers[next++])).start();
        continue;
      }
      io::Task<> oldest = std::move(under_way.front());
      under_way.pop_front();
      co_await oldest;
    }
  }

 private:
  struct Last {
    std::shared_ptr<const Digest> digest;
    /// Asks for the digest only if it has changed.
    http::Fields conditions;
    std::string complaint;
  };

  io::Task<> refresh(const icp::NodeRecord& peer) {
    Last& last = last_[peer.name];
    const std::optional<Error> error = co_await fetch(peer, last);
    if (error) {
      if (error->message != last.complaint)
        log::warning("no digest from {}: {}", quote(peer.name), error->message);
      last = {.complaint = error->message};
    }
    worker_.services.metrics.add(error ? Counter::failed_digests : Counter::fetched_digests);
    link_.on_digest(peer, last.digest);
  }

  io::Task<std::optional<Error>> fetch(const icp::NodeRecord& peer, Last& last) {
    const Destination destination =
        sibling_destination(*worker_.policy, link_, peer, digest_stall_limit);
    http::RequestHead request{
        .method = "GET", .target = std::string{digest_path}, .fields = last.conditions};
    request.fields.add("Host", destination.server.text());
    request.fields.add("Accept", digest_type);
    Call call{worker_.connector, {}};
    const auto unsent = co_await call.start(destination, request, false);
    if (unsent) co_return Error{unsent->sentence};
    const io::ReadTimeout patience{.interval = digest_stall_limit};
    const auto head = co_await call.next_head(patience);
    if (!head) co_return Error{head.error().sentence};
    if (head->status == 304) co_return std::nullopt;
    if (head->status == 404)
      co_return Error{"it has none; a dbdcm node needs digest mode, and Squid a cache_dir"};
    if (head->status != 200)
      co_return Error{fmt::format("it answers with status {}", head->status)};

    std::string bytes;
    while (!call.is_done()) {
      const auto more = co_await call.read(patience);
      if (!more) co_return Error{"it is cut short"};
      if (bytes.append(*more).size() > Digest::largest) co_return Error{"it is larger than 128MB"};
    }
    worker_.services.metrics.add(Counter::digest_bytes, bytes.size());
    auto digest = Digest::parse(std::move(bytes));
    if (!digest) co_return digest.error();
    last = {.digest = std::make_shared<const Digest>(std::move(*digest))};
    if (const auto tag = head->fields.first("ETag")) {
      last.conditions.add("If-None-Match", *tag);
    } else if (const auto date = head->fields.first("Last-Modified")) {
      last.conditions.add("If-Modified-Since", *date);
    }
    co_return std::nullopt;
  }

  Worker& worker_;
  link::Link& link_;
  std::map<std::string, Last> last_;
};

/// Returns false if the offer is of no use after all.
bool start_shipment(Worker& worker, mesh::AcceptedPush push) {
  const icp::ObjectInfo& object_info = push.offer.object_info;
  const auto url = http::Url::parse(object_info.url);
  if (!url || url->text() != object_info.url) return false;
  const auto matched = policy::match_rules(worker.policy->rules, *url);
  if (matched && *matched && (!(*matched)->is_cached || !(*matched)->uses_mesh)) return false;

  store::Store& store = worker.services.store;
  const store::Key key{url->text()};
  store::Order order{
      {.url = *url, .policy = worker.policy, .may_reach_local = object_info.from_local_address},
      {.method = "GET"},
      {.role = object_info.for_gateway ? http::Role::gateway : http::Role::proxy}};
  // Rules are written for the URLs that clients ask for, which is not always the key.
  if (matched && *matched && (*matched)->key == *url) order.matched = *matched;
  // No client waits for it, since it has no origin to fall back on.
  order.uses_mesh = true;
  for (const store::ObjectPtr& stale : store.peek(key)) {
    if (stale->answers({}) && stale->body->is_complete()) order.base = stale;
  }
  if (push.offer.reason == icp::Offer::Reason::evicted)
    store.expect_loan(key.hash, push.offer.idle);
  order.push = std::move(push);
  const auto fill = std::make_shared<store::Fill>(std::move(order));
  start_fetch(worker, store.join_or_open(key, fill));
  return true;
}

}  // namespace

io::Task<> fetch_digests(Worker& worker, link::Link& link) {
  DigestFetcher fetcher{worker, link};
  // Peers that start at the same time are then up.
  co_await io::sleep(worker.loop, std::min<Duration>(1s, worker.config.digest_interval));
  for (;;) {
    co_await fetcher.fetch_all();
    co_await io::sleep(worker.loop, worker.config.digest_interval);
  }
}

io::Task<> fetch_shipments(Worker& worker, link::Link& link) {
  io::AsyncEvent signal{worker.loop};
  for (;;) {
    for (mesh::AcceptedPush& push : link.take_accepted_pushes(signal.waker())) {
      if (!start_shipment(worker, std::move(push)))
        worker.services.metrics.add(Counter::declined_offers);
    }
    co_await signal.wait();
  }
}

}  // namespace dbdcm::upstream
