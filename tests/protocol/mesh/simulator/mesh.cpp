#include "mesh.hpp"

#include "cache.hpp"

namespace dbdcm::simulator {
namespace {

std::string location_of(int node, const Plan& plan) {
  return "world/site" + std::to_string(node / plan.site_size);
}

mesh::Member make_member(int node, unsigned weight) {
  const std::array<std::uint8_t, 4> address{10, 0, static_cast<std::uint8_t>(node / 256),
                                            static_cast<std::uint8_t>(node % 256)};
  return {.node = {.name = "n" + std::to_string(node),
                   .icp = {.address = Address::from_bytes(address), .port = 3130},
                   .http_port = 3128},
          .weight = weight};
}

}  // namespace

Mesh::Mesh(Plan plan) : weather{plan.weather}, plan_{std::move(plan)}, random_{plan_.seed} {
  plan_.settings.directory_size = std::min<std::uint64_t>(plan_.settings.directory_size, 1 << 20);
  plan_.weights.resize(size(), 1);
  running_.resize(size());
  for (int node = 0; node < size(); ++node) {
    members_.push_back(make_member(node, plan_.weights[node]));
    if (plan_.naming == Naming::in_the_list) members_.back().location = location_of(node, plan_);
  }
  for (int node = 0; node < size(); ++node) start(node);
  introduce();
  run_for(100ms);
  counts = {};
}

Mesh::~Mesh() = default;

void Mesh::start(int node) {
  caches_.push_back(std::make_unique<Cache>(*this, node));
  running_[node] = caches_.back().get();
  mesh::Settings settings = plan_.settings;
  if (plan_.naming == Naming::by_each_node) settings.location = location_of(node, plan_);
  if (!plan_.plain.contains(node)) running_[node]->boot(settings, random_());
}

/// Hands over the first greetings directly and drops their answers, which tell nothing more. In a
/// large mesh they would be most of the run.
void Mesh::introduce() {
  std::vector<std::string> greetings(size());
  for (Cache* cache : running_) {
    // All greetings of one node are the same bytes.
    if (!cache->is_plain()) greetings[cache->number()] = cache->node().take_datagrams().at(0).bytes;
  }
  for (Cache* cache : running_) {
    for (int from = 0; from < size(); ++from) {
      if (from == cache->number() || greetings[from].empty()) continue;
      const std::string& bytes = greetings[from];
      if (cache->is_plain()) {
        transmit(from, cache->number(), bytes);
      } else {
        cache->node().on_datagram(members_[from].node.icp, bytes, clock_.now());
      }
    }
    if (!cache->is_plain()) cache->node().take_datagrams();
    cache->carry_out();
  }
}

const Request& Mesh::ask(int node, const std::string& url, const std::string& language,
                         bool reload) {
  Request& request = requests_.emplace_back(
      Request{.node = node, .url = url, .language = language, .reload = reload});
  Cache& cache = (*this)[node];
  unanswered_.emplace_back(&request, &cache);
  cache.run([&cache, &request] { cache.serve_client(request); });
  return request;
}

const Request& Mesh::get(int node, const std::string& url, const std::string& language) {
  const Request& request = ask(node, url, language);
  finish();
  run_for(10ms);
  return request;
}

void Mesh::run_for(Duration time) {
  const Instant end = clock_.now() + time;
  while (clock_.step(end)) {
  }
}

bool Mesh::finish() {
  const Instant limit = clock_.now() + 1min;
  for (; !unanswered_.empty(); unanswered_.pop_front()) {
    const auto [request, cache] = unanswered_.front();
    while (!request->done && cache->is_running()) {
      if (!clock_.step(limit)) return false;
    }
  }
  return true;
}

void Mesh::kill(int node) {
  (*this)[node].die();
}

void Mesh::restart(int node) {
  kill(node);
  start(node);
  (*this)[node].carry_out();
}

int Mesh::node_at(const Endpoint& endpoint) {
  const auto bytes = endpoint.address.bytes();
  return (bytes[2] * 256) + bytes[3];
}

std::string Mesh::url_owned_by(int node) {
  std::vector<Candidate> owners;
  for (int other = 0; other < size(); ++other) {
    if (plan_.plain.contains(other)) continue;
    owners.push_back({.peer = static_cast<PeerId>(other),
                      .name_hash = hash_text(members_[other].node.name),
                      .weight = members_[other].weight});
  }
  for (;;) {
    std::string url = "http://origin.test/owned/" + std::to_string(++urls_made_);
    if (owner_of(hash_text(url), owners) == node) return url;
  }
}

int Mesh::owner_seen_by(int node, const std::string& url) {
  const mesh::Peers& peers = (*this)[node].node().peers();
  return node_at(peers.record(peers.owner(hash_text(url)).value()).icp);
}

bool Mesh::is_up_for(int observer, int node) {
  const mesh::Peers& peers = (*this)[observer].node().peers();
  const auto peer = peers.named(members_[node].node);
  return peer && peers[*peer].up;
}

std::set<int> Mesh::holders(const std::string& url) {
  const auto witness = std::ranges::find_if(
      running_, [](const Cache* cache) { return cache->is_running() && !cache->is_plain(); });
  const mesh::Owner& owner = (*this)[owner_seen_by((*witness)->number(), url)].node().owner();
  std::set<int> listed;
  for (const icp::ListedHolder& holder : owner.inspect({.url = url}, clock_.now()).holders) {
    listed.insert(node_at(holder.node.icp));
  }
  return listed;
}

void Mesh::send(int from, const mesh::Datagram& datagram) {
  counts.lookup_datagrams += datagram.traffic == mesh::Traffic::lookup ? 1 : 0;
  counts.update_datagrams += datagram.traffic == mesh::Traffic::update ? 1 : 0;
  counts.probe_datagrams += datagram.traffic == mesh::Traffic::probe ? 1 : 0;
  counts.offer_datagrams += datagram.traffic == mesh::Traffic::offer ? 1 : 0;
  if (datagram.to != plan_.settings.group) {
    return transmit(from, node_at(datagram.to), datagram.bytes);
  }
  for (int to = 0; to < size(); ++to) {
    if (!plan_.plain.contains(to)) transmit(from, to, datagram.bytes);
  }
}

void Mesh::transmit(int from, int to, const std::string& bytes) {
  if (!are_connected(from, to) || happens(weather.loss)) return;
  for (int copies = happens(weather.duplication) ? 2 : 1; copies > 0; --copies) {
    clock_.after(travel_time(from, to), [this, from, to, bytes] {
      Cache& cache = (*this)[to];
      cache.run([&cache, from, bytes] { cache.on_datagram(from, bytes); });
    });
  }
}

void Mesh::carry(Cache& from, Cache& to, Action arrival) {
  if (are_connected(from.number(), to.number()))
    return to.after(travel_time(from.number(), to.number()), std::move(arrival));
  clock_.after(200ms, [this, &from, &to, held = std::move(arrival)] { carry(from, to, held); });
}

Duration Mesh::travel_time(int from, int to) {
  const Duration between_sites = from / plan_.site_size == to / plan_.site_size ? 0ms : 10ms;
  return between_sites + weather.latency + Duration{random_() % (weather.jitter.count() + 1)};
}

bool Mesh::happens(double chance) {
  return static_cast<double>(random_()) < chance * 0x1p32;
}

}  // namespace dbdcm::simulator
