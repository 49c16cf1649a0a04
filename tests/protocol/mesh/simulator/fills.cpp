#include "cache.hpp"

// The asking side, after daemon/upstream.
namespace dbdcm::simulator {
namespace {

using Kind = mesh::NextSource::Kind;

constexpr Duration sibling_tick = 250ms;
constexpr Duration copy_head_limit = 1250ms;
constexpr Duration stall_limit = 30s;

}  // namespace

void Cache::serve_client(Request& request) {
  const Stored* stored = request.reload ? nullptr : find_fresh(request.url, request.language);
  if (stored && !stored->fill) {
    residents_.touch(hash_text(request.url));
    request.done = true;
    request.source = number_;
    request.language_served = stored->head.language;
    return;
  }
  FillPtr fill = stored ? stored->fill : find_fill(request.url, request.language, false);
  if (!fill || request.reload) fill = open_fill(request, false);
  fill->clients.push_back(&request);
}

FillPtr Cache::find_fill(const std::string& url, const std::string& language,
                         bool for_member) const {
  for (const auto& [id, fill] : fills_) {
    const bool open = !fill->head && !fill->order.reload && (!for_member || fill->from_member);
    if (open && fill->order.url == url && (!knows_vary(url) || fill->order.language == language)) {
      return fill;
    }
  }
  return nullptr;
}

FillPtr Cache::open_fill(const Request& order, bool from_member) {
  ++mesh_.counts.lookups;
  const mesh::LookupId id = node_->begin({.url = order.url,
                                          .variant = variant_for(order.url, order.language),
                                          .accepts_copies = !order.reload,
                                          .from_member = from_member,
                                          .origin_time = mesh_.resource.delay,
                                          .has_old_copy = store_.contains(order.url)},
                                         now());
  return fills_[id] = std::make_shared<Fill>(
             Fill{.order = order, .from_member = from_member, .lookup = id, .asked_at = now()});
}

void Cache::follow(const mesh::NextSource& next) {
  const FillPtr fill = fills_.at(next.lookup);
  fill->order.search_time = now() - fill->asked_at;
  fill->order.timed_out = next.timed_out;
  mesh_.counts.longest_round = std::max(mesh_.counts.longest_round, fill->order.search_time);
  if (!fill->head) fill->keep = next.keep;
  if (next.kind == Kind::upstream) return fetch_from_origin(fill);
  if (next.kind == Kind::nowhere) {
    fills_.erase(fill->lookup);
    if (fill->head) lose(fill->order.url);
    for (const CallPtr& reader : fill->readers) reset(reader);
    for (Request* client : fill->clients) serve_client(*client);
    return node_->finish(fill->lookup, mesh::FillOutcome::no_copy, now());
  }

  fill->order.source = Mesh::node_at(next.node.icp);
  Cache& server = mesh_[fill->order.source];
  const auto call = std::make_shared<Call>(Call{.asker = this,
                                                .server = &server,
                                                .fill = fill,
                                                .url = fill->order.url,
                                                .language = fill->order.language,
                                                .kind = next.kind,
                                                .resumes = fill->head.has_value()});
  fill->call = call;
  if (server.dead_) return server.reset(call);
  mesh_.carry(*this, server, [call] { call->server->serve_sibling(call); });
  watch(call);
}

void Cache::fetch_from_origin(const FillPtr& fill) {
  ++mesh_.counts.origin_fetches;
  fill->order.source = Request::origin;
  const Resource resource = mesh_.resource;
  after(resource.delay, [this, fill, resource] {
    take_head(fill, {.language = resource.varies ? fill->order.language : "",
                     .fresh_until = now() + resource.lifetime,
                     .shareable = resource.shareable});
    after(resource.transfer, [this, fill] { complete(fill); });
  });
}

void Cache::watch(const CallPtr& call) {
  after(sibling_tick, [this, call] {
    const FillPtr fill = call->fill.lock();
    if (!fill || fill->call != call) return;
    call->silence = is_flowing(*call) ? 0ms : call->silence + sibling_tick;
    if (call->silence == 0ms) return watch(call);
    const bool is_prompt = call->kind == Kind::copy && !call->has_head;
    if (call->silence >= stall_limit) ++mesh_.counts.stalls;
    const bool goes_on = call->silence < (is_prompt ? copy_head_limit : stall_limit) &&
                         node_->confirm_source(fill->lookup, now());
    goes_on ? watch(call) : lose_source(fill);
  });
}

/// Whether bytes reach the call from the origin or a whole copy.
bool Cache::is_flowing(const Call& call) const {
  const Call* hop = &call;
  for (int hops = 0; hops < mesh_.size(); ++hops) {
    if (!hop->has_head || !hop->server->is_running() ||
        !mesh_.are_connected(hop->asker->number_, hop->server->number_)) {
      return false;
    }
    const FillPtr feeder = hop->waits_on.lock();
    if (!feeder || !feeder->call) return true;
    hop = feeder->call.get();
  }
  return false;
}

void Cache::suffer(const FillPtr& fill, mesh::SourceFailure failure) {
  ++mesh_.counts.source_failures;
  fill->call.reset();
  fill->asked_at = now();
  node_->on_source_failure(fill->lookup, failure, now());
}

void Cache::lose_source(const FillPtr& fill) {
  const bool broke = fill->call->has_head;
  mesh_.counts.resumptions += broke ? 1 : 0;
  suffer(fill, {.kind = broke ? mesh::SourceFailure::Kind::broke
                              : mesh::SourceFailure::Kind::unreachable});
}

void Cache::take_head(const FillPtr& fill, const Head& head) {
  node_->on_head(fill->lookup, hash_variant(head.language));
  if (fill->head) return;
  fill->head = head;
  fill->keep &= head.shareable;
  if (fill->keep) store_[fill->order.url][head.language] = {.head = head, .fill = fill};
  if (!head.shareable) unshareable_.insert(fill->order.url);

  const auto suits = [&](const std::string& language) {
    return head.language.empty() || head.language == language;
  };
  for (Request* client : std::exchange(fill->clients, {})) {
    suits(client->language) ? fill->clients.push_back(client) : serve_client(*client);
  }
  for (const CallPtr& reader : std::exchange(fill->readers, {})) {
    reader->waits_on.reset();
    const bool is_member = reader->kind == Kind::member && suits(reader->language);
    is_member ? attach(reader, fill) : serve_sibling(reader);
  }
}

void Cache::complete(const FillPtr& fill) {
  fill->call.reset();
  fills_.erase(fill->lookup);
  const bool kept = fill->keep && store_.contains(fill->order.url);
  if (kept) store_[fill->order.url][fill->head->language] = {.head = *fill->head};
  for (Request* client : fill->clients) {
    client->done = true;
    client->source = fill->order.source;
    client->language_served = fill->head->language;
    client->search_time = fill->order.search_time;
    client->timed_out = fill->order.timed_out;
  }
  for (const CallPtr& reader : fill->readers) send_end(reader);
  const auto outcome = fill->order.source == Request::origin
                           ? mesh::FillOutcome::fetched_from_upstream
                           : mesh::FillOutcome::copied_from_sibling;
  node_->finish(fill->lookup, kept ? outcome : mesh::FillOutcome::no_copy, now(),
                info_of(fill->order.url));
  if (kept) admit(fill->order.url);
}

}  // namespace dbdcm::simulator
