#include "cache.hpp"

// How a cache serves its clients. cache::Fill makes each fill's decisions, and this does its I/O.
namespace dbdcm::simulator {

using State = cache::Fill::State;

void Cache::serve_client(Request& request) {
  const Stored* stored = request.reload ? nullptr : find_fresh(request.url, request.language);
  if (stored && !stored->fill) {
    residents_.touch(hash_text(request.url));
    request.done = true;
    request.source = number();
    request.language_served = stored->head.language;
    return;
  }
  FillPtr fill = stored ? stored->fill : find_fill(request.url, request.language, false);
  if (!fill || request.reload) fill = open_fill(request, false);
  fill->clients.push_back(&request);
}

FillPtr Cache::find_fill(const std::string& url, const std::string& language,
                         bool for_member) const {
  for (const auto& [lookup, fill] : fills_) {
    const bool open = !fill->head && !fill->request.reload && (!for_member || fill->from_member);
    if (open && fill->request.url == url &&
        (!knows_vary(url) || fill->request.language == language)) {
      return fill;
    }
  }
  return nullptr;
}

FillPtr Cache::open_fill(const Request& request, bool from_member) {
  ++mesh_.counts.lookups;
  return begin_fill(request, {.url = request.url,
                              .variant = variant_for(request.url, request.language),
                              .accepts_copies = !request.reload,
                              .from_member = from_member,
                              .origin_time = mesh_.resource.delay,
                              .has_old_copy = store_.contains(request.url)});
}

FillPtr Cache::begin_fill(const Request& request, const mesh::LookupRequest& lookup_request) {
  const auto fill = std::make_shared<Fill>(request, lookup_request.from_member, now());
  fill->begun.emplace(*this, lookup_request);
  return fills_[fill->begun->lookup()] = fill;
}

void Cache::on_next_source(const mesh::NextSource& next) {
  const FillPtr fill = fills_.at(next.lookup);
  fill->request.search_time = now() - fill->asked_at;
  fill->request.timed_out = next.timed_out;
  mesh_.counts.longest_round = std::max(mesh_.counts.longest_round, fill->request.search_time);
  fill->machine().on_next_source(next);
  if (fill->machine().has_ended()) return after(0s, [this, fill] { fail(fill); });
  fill->machine().state() == State::asking_sibling ? ask_sibling(fill) : fetch_from_origin(fill);
}

void Cache::ask_sibling(const FillPtr& fill) {
  const mesh::NextSource& next = fill->machine().source();
  fill->request.source = Mesh::node_at(next.node.icp);
  Cache& server = mesh_[fill->request.source];
  const auto call = std::make_shared<Call>(Call{.asker = this,
                                                .server = &server,
                                                .fill = fill,
                                                .url = fill->request.url,
                                                .language = fill->request.language,
                                                .kind = next.kind,
                                                .resumes = fill->machine().is_resuming()});
  fill->call = call;
  if (server.dead_) return server.reset(call);
  mesh_.carry(*this, server, [call] { call->server->serve_sibling(call); });
  watch(call);
}

void Cache::fetch_from_origin(const FillPtr& fill) {
  ++mesh_.counts.origin_fetches;
  fill->request.source = Request::origin;
  const Resource resource = mesh_.resource;
  after(resource.delay, [this, fill, resource] {
    take_head(fill, {.language = resource.varies ? fill->request.language : "",
                     .fresh_until = now() + resource.lifetime,
                     .shareable = resource.shareable});
    after(resource.transfer, [this, fill] { complete(fill); });
  });
}

void Cache::watch(const CallPtr& call) {
  const Duration interval = call->fill.lock()->machine().check_interval();
  after(interval, [this, call, interval] {
    const FillPtr fill = call->fill.lock();
    if (!fill || fill->call != call) return;
    call->silence = is_flowing(*call) ? 0ms : call->silence + interval;
    if (call->silence == 0ms || fill->machine().keeps_waiting(call->silence)) return watch(call);
    // Giving up on the head of a stored copy is quick, so that does not count as a stall.
    const bool was_quick = call->kind == mesh::NextSource::Kind::copy && !call->has_head;
    if (!was_quick && call->silence >= fill->machine().silence_limit()) ++mesh_.counts.stalls;
    lose_source(fill);
  });
}

/// Whether bytes reach the call from the origin or a whole copy.
bool Cache::is_flowing(const Call& call) const {
  const Call* hop = &call;
  for (int hops = 0; hops < mesh_.size(); ++hops) {
    if (!hop->has_head || !hop->server->is_running() ||
        !mesh_.are_connected(hop->asker->id(), hop->server->id())) {
      return false;
    }
    const FillPtr feeder = hop->waits_on.lock();
    if (!feeder || !feeder->call) return true;
    hop = feeder->call.get();
  }
  return false;
}

void Cache::lose_source(const FillPtr& fill, mesh::SourceFailure failure) {
  ++mesh_.counts.source_failures;
  fill->call.reset();
  fill->asked_at = now();
  if (fill->machine().state() != State::receiving) return fill->machine().on_refusal(failure);
  fill->machine().on_break(true);
  if (fill->machine().has_ended()) return fail(fill);
  ++mesh_.counts.resumptions;
}

void Cache::take_head(const FillPtr& fill, const Head& head) {
  fill->machine().on_head(hash_variant(head.language), true);
  if (fill->machine().is_resuming()) return;
  fill->head = head;
  fill->keep = fill->machine().source().keep && head.shareable;
  if (fill->keep) {
    store_[fill->request.url][head.language] = {.head = head, .fill = fill};
  } else {
    fill->machine().on_not_stored();
  }
  if (!head.shareable) unshareable_.insert(fill->request.url);

  const auto suits = [&](const std::string& language) {
    return head.language.empty() || head.language == language;
  };
  for (Request* client : std::exchange(fill->clients, {})) {
    suits(client->language) ? fill->clients.push_back(client) : serve_client(*client);
  }
  for (const CallPtr& reader : std::exchange(fill->readers, {})) {
    reader->waits_on.reset();
    const bool is_member =
        reader->kind == mesh::NextSource::Kind::member && suits(reader->language);
    is_member ? attach(reader, fill) : serve_sibling(reader);
  }
}

void Cache::complete(const FillPtr& fill) {
  fill->machine().on_body_end();
  fill->call.reset();
  fills_.erase(fill->begun->lookup());
  const bool kept = fill->keep && store_.contains(fill->request.url);
  if (kept) store_[fill->request.url][fill->head->language] = {.head = *fill->head};
  for (Request* client : fill->clients) {
    client->done = true;
    client->source = fill->request.source;
    client->language_served = fill->head->language;
    client->search_time = fill->request.search_time;
    client->timed_out = fill->request.timed_out;
  }
  for (const CallPtr& reader : fill->readers) send_end(reader);
  fill->machine().close(kept, info_of(fill->request.url));
  if (kept) admit(fill->request.url);
}

void Cache::fail(const FillPtr& fill) {
  fills_.erase(fill->begun->lookup());
  if (const auto entry = store_.find(fill->request.url); entry != store_.end()) {
    std::erase_if(entry->second, [&](const auto& variant) { return variant.second.fill == fill; });
    if (entry->second.empty()) store_.erase(entry);
  }
  const bool is_lost_push = fill->machine().source().kind == mesh::NextSource::Kind::nowhere;
  if (!is_lost_push || !fill->clients.empty()) ++mesh_.counts.failed_fills;
  for (Request* client : fill->clients) client->done = client->failed = true;
  for (const CallPtr& reader : fill->readers) reset(reader);
  fill->machine().close(false);
}

}  // namespace dbdcm::simulator
