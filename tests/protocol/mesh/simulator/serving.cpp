#include "cache.hpp"

// How a cache answers a sibling's HTTP request. This models the lookup phase of daemon/proxy.
namespace dbdcm::simulator {

using Kind = mesh::NextSource::Kind;

void Cache::serve_sibling(const CallPtr& call) {
  const Stored* stored = find_fresh(call->url, call->language);
  if (stored && !stored->fill) {
    residents_.touch(hash_text(call->url));
    send_head(call, stored->head);
    copies_under_way_.push_back(call);
    return after(mesh_.resource.transfer, [this, call] {
      copies_under_way_.remove(call);
      send_end(call);
    });
  }
  const bool is_member = call->kind == Kind::member;
  FillPtr fill = stored ? stored->fill : find_fill(call->url, call->language, is_member);
  if (is_member && !fill) fill = open_fill({.url = call->url, .language = call->language}, true);
  if (!fill || (call->kind == Kind::copy && !stored)) return refuse(call);
  const VariantHash variant = variant_for(call->url, call->language);
  if (call->kind == Kind::join &&
      !node().may_be_joined(hash_text(call->url), call->resumes, variant)) {
    return refuse(call);
  }
  attach(call, fill);
}

void Cache::attach(const CallPtr& call, const FillPtr& fill) {
  const FillPtr asking = call->fill.lock();
  if (!asking || asking->call != call) return;
  FillPtr feeder = fill;
  for (int hops = 0; feeder && feeder != asking && hops < mesh_.size(); ++hops) {
    feeder = feeder->call ? feeder->call->waits_on.lock() : nullptr;
  }
  if (feeder == asking) ++mesh_.counts.cycles;
  call->waits_on = fill;
  fill->readers.push_back(call);
  if (fill->head) send_head(call, *fill->head);
}

void Cache::refuse(const CallPtr& call) {
  mesh::SourceFailure failure;
  if (unshareable_.contains(call->url)) {
    failure.kind = mesh::SourceFailure::Kind::unshareable;
  } else if (knows_vary(call->url) && !store_.at(call->url).contains(call->language)) {
    failure = {.kind = mesh::SourceFailure::Kind::other_variant,
               .variant = hash_variant(call->language)};
  }
  reply(call, [call, failure](const FillPtr& fill) { call->asker->lose_source(fill, failure); });
}

void Cache::send_head(const CallPtr& call, const Head& head) {
  reply(call, [call, head](const FillPtr& fill) {
    call->has_head = true;
    call->silence = 0s;
    call->asker->take_head(fill, head);
  });
}

void Cache::send_end(const CallPtr& call) {
  // TCP keeps the order, so an end that has overtaken its head goes round again.
  reply(call, [this, call](const FillPtr& fill) {
    call->has_head ? call->asker->complete(fill) : send_end(call);
  });
}

void Cache::reset(const CallPtr& call) {
  reply(call, [call](const FillPtr& fill) { call->asker->lose_source(fill); });
}

void Cache::reply(const CallPtr& call, const std::function<void(const FillPtr&)>& arrival) {
  mesh_.carry(*this, *call->asker, [call, arrival] {
    const FillPtr fill = call->fill.lock();
    if (fill && fill->call == call) arrival(fill);
  });
}

}  // namespace dbdcm::simulator
