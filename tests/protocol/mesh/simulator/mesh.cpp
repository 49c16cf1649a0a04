#include "mesh.hpp"

#include "cache.hpp"

namespace dbdcm::simulator {
namespace {

std::string location_of(int node, const Plan& plan) {
  return "world/site" + std::to_string(node / plan.site_size);
}

std::vector<mesh::Member> members_of(const Plan& plan) {
  std::vector<mesh::Member> members;
  for (int node = 0; node < plan.nodes; ++node) {
    members.push_back(simnet::make_member(node, "n" + std::to_string(node)));
    if (!plan.weights.empty()) members.back().weight = plan.weights.at(node);
    if (plan.naming == Naming::in_the_list) members.back().location = location_of(node, plan);
  }
  return members;
}

}  // namespace

Mesh::Mesh(Plan plan)
    : Network{members_of(plan), scramble(plan.seed)},
      plan_{std::move(plan)},
      boot_numbers_{plan_.seed} {
  weather = plan_.weather;
  plan_.settings.directory_size = std::min<std::uint64_t>(plan_.settings.directory_size, 1 << 20);
  running_.resize(size());
  for (int node = 0; node < size(); ++node) start(node);
  introduce([] {});
  for (Cache* cache : running_) cache->carry_out();
  run_for(100ms);
  counts = {};
}

Mesh::~Mesh() = default;

void Mesh::start(int node) {
  caches_.push_back(std::make_unique<Cache>(*this, node));
  running_[node] = caches_.back().get();
  mesh::Settings settings = plan_.settings;
  if (plan_.naming == Naming::by_each_node) settings.location = location_of(node, plan_);
  if (!plan_.plain.contains(node)) running_[node]->start(settings, boot_numbers_());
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
  const Instant end = now() + time;
  while (clock().step(end)) {
  }
}

bool Mesh::finish() {
  const Instant limit = now() + 1min;
  for (; !unanswered_.empty(); unanswered_.pop_front()) {
    const auto [request, cache] = unanswered_.front();
    while (!request->done && cache->is_running()) {
      if (!clock().step(limit)) return false;
    }
  }
  return counts.failed_fills == 0;
}

void Mesh::kill(int node) {
  (*this)[node].die();
}

void Mesh::restart(int node) {
  kill(node);
  start(node);
  (*this)[node].carry_out();
}

std::string Mesh::url_owned_by(int node) {
  std::vector<Candidate> owners;
  for (int other = 0; other < size(); ++other) {
    if (plan_.plain.contains(other)) continue;
    owners.push_back({.peer = static_cast<PeerId>(other),
                      .name_hash = hash_text(members()[other].node.name),
                      .weight = members()[other].weight});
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
  const auto peer = peers.named(members()[node].node);
  return peer && peers[*peer].up;
}

std::set<int> Mesh::holders(const std::string& url) {
  const auto witness = std::ranges::find_if(
      running_, [](const Cache* cache) { return cache->is_running() && !cache->is_plain(); });
  const mesh::Owner& owner = (*this)[owner_seen_by((*witness)->number(), url)].node().owner();
  std::set<int> listed;
  for (const icp::ListedHolder& holder : owner.inspect({.url = url}, now()).holders) {
    listed.insert(node_at(holder.node.icp));
  }
  return listed;
}

void Mesh::count(mesh::Traffic traffic) {
  if (traffic == mesh::Traffic::purge) ++counts.purge_datagrams;
  counts.lookup_datagrams += traffic == mesh::Traffic::lookup ? 1 : 0;
  counts.update_datagrams += traffic == mesh::Traffic::update ? 1 : 0;
  counts.probe_datagrams += traffic == mesh::Traffic::probe ? 1 : 0;
  counts.offer_datagrams += traffic == mesh::Traffic::offer ? 1 : 0;
}

Duration Mesh::route(simnet::NodeId from, simnet::NodeId to, mesh::Traffic /*traffic*/) {
  return from / plan_.site_size == to / plan_.site_size ? 0ms : 10ms;
}

void Mesh::carry(Cache& from, Cache& to, Action arrival) {
  if (are_connected(from.id(), to.id())) {
    return to.after(route(from.id(), to.id(), {}) + draw_latency(), std::move(arrival));
  }
  clock().after(200ms, [this, &from, &to, held = std::move(arrival)] { carry(from, to, held); });
}

}  // namespace dbdcm::simulator
