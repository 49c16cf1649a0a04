#include "daemon/upstream/digests.hpp"

#include <deque>

#include "daemon/upstream/siblings.hpp"

namespace dbdcm::upstream {
namespace {

constexpr std::size_t digests_at_once = 16;
constexpr Duration digest_stall_limit = 5s;

std::vector<icp::NodeRecord> live_peers_of(const mesh::Node& node) {
  std::vector<icp::NodeRecord> live;
  for (const PeerId peer : node.peers().in_listed_order()) {
    if (peer != mesh::self && node.peers()[peer].up) live.push_back(node.peers().record(peer));
  }
  return live;
}

}  // namespace

io::Task<> DigestFetcher::run(io::Loop& loop, Duration interval) {
  // Peers that start at the same time are then up.
  co_await io::sleep(loop, std::min<Duration>(1s, interval));
  for (;;) {
    co_await refresh_all();
    co_await io::sleep(loop, interval);
  }
}

io::Task<> DigestFetcher::refresh_all() {
  const std::vector<icp::NodeRecord> peers = mesh_.read(live_peers_of);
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

io::Task<> DigestFetcher::refresh(const icp::NodeRecord& peer) {
  Last& last = last_[peer.name];
  const std::optional<Error> error = co_await fetch(peer, last);
  if (error) {
    if (error->message != last.complaint) {
      log::warning("no digest from {}: {}", quote(peer.name), error->message);
    }
    last = {.complaint = error->message};
  }
  metrics_.add(error ? Counter::failed_digests : Counter::fetched_digests);
  mesh_.drive([&](mesh::Node& node, Instant) { node.wide().on_digest(peer, last.digest); });
}

io::Task<std::optional<Error>> DigestFetcher::fetch(const icp::NodeRecord& peer, Last& last) {
  const Destination destination = sibling_destination(*current_, mesh_, peer, digest_stall_limit);
  Request request{
      .head = {.method = "GET", .target = std::string{digest_path}, .fields = last.conditions},
      .timeout = {.interval = digest_stall_limit}};
  request.head.fields.add("Host", destination.server.text());
  request.head.fields.add("Accept", digest_type);
  const cache::Hop no_hop;
  const auto sent = co_await client_.send_to(destination, no_hop, request);
  if (!sent) co_return Error{sent.error().message};
  Exchange& exchange = **sent;
  const http::ResponseHead& head = exchange.response().head;
  if (head.status == 304) co_return std::nullopt;
  if (head.status == 404) {
    co_return Error{"it has none; a dbdcm node needs digest mode, and Squid a cache_dir"};
  }
  if (head.status != 200) co_return Error{fmt::format("it answers with status {}", head.status)};

  std::string bytes;
  while (!exchange.is_body_read()) {
    const auto more = co_await exchange.read_body();
    if (!more) co_return Error{"it is cut short"};
    if (bytes.append(*more).size() > Digest::largest) co_return Error{"it is larger than 128MB"};
  }
  metrics_.add(Counter::digest_bytes, bytes.size());
  auto digest = Digest::parse(std::move(bytes));
  if (!digest) co_return digest.error();
  last = {.digest = std::make_shared<const Digest>(std::move(*digest))};
  if (const auto tag = head.fields.first("ETag")) {
    last.conditions.add("If-None-Match", *tag);
  } else if (const auto date = head.fields.first("Last-Modified")) {
    last.conditions.add("If-Modified-Since", *date);
  }
  co_return std::nullopt;
}

}  // namespace dbdcm::upstream
