// What a node does with each message that it receives.
#include "protocol/mesh/node.hpp"

namespace dbdcm::mesh {
namespace {

using icp::Answer;

Traffic traffic_of(const icp::Query& query) {
  return query.url == icp::probe_url ? Traffic::probe : Traffic::lookup;
}

}  // namespace

Reception Node::on_datagram(const Endpoint& from, std::string_view bytes, Instant now) {
  auto message = icp::decode(bytes);
  if (!message) return Reception::malformed;
  purger_.on_time_passed(now);
  const auto peer = peers_.at(from);
  if (!peer) return serve_client(from, std::move(*message), now);

  const bool was_down = !peers_[*peer].up;
  const bool was_cut_off = was_down && message->boot &&
                           (!peers_[*peer].has_spoken || peers_[*peer].last_boot == message->boot);
  peers_.heard(*peer, message->boot, now);
  if (message->takes_pieces) peers_.note_takes_pieces(*peer);
  prober_.drop_answered_checks();
  if (was_down) prober_.on_return();
  if (was_cut_off) purger_.on_reunion(*peer, now);
  purger_.go_on_catching_up(now);
  settle(now);
  dispatch(*peer, std::move(*message), now);
  settle(now);
  return Reception::accepted;
}

Reception Node::serve_client(const Endpoint& from, icp::Message message, Instant now) {
  // A multicast query comes back to its sender.
  if (message.boot == peers_[self].boot) return Reception::accepted;
  if (!any_contains(settings_.clients, from.address) && !peers_.has_address(from.address)) {
    return Reception::stranger;
  }
  if (auto* query = std::get_if<icp::Query>(&message.body)) {
    query->listed = false;
    answer({.asker = from,
            .number = message.number,
            .from_dbdcm = message.boot.has_value(),
            .query = std::move(*query)},
           now);
    return Reception::accepted;
  }
  if (const auto* query = std::get_if<icp::PartsQuery>(&message.body)) {
    outbox_.send(
        from,
        {.number = message.number, .boot = peers_[self].boot, .body = holdings_.parts(query->url)},
        Traffic::probe);
    return Reception::accepted;
  }
  const auto* get = std::get_if<icp::DirGet>(&message.body);
  if (!get || !get->read_only) return Reception::stranger;
  outbox_.send(from,
               {.number = message.number, .boot = peers_[self].boot, .body = inspect(*get, now)},
               Traffic::lookup);
  return Reception::accepted;
}

/// Answers a tool's read-only GET. With hints or digests there is no owner, so the answer lists the
/// nodes that this one would try.
icp::DirData Node::inspect(const icp::DirGet& get, Instant now) const {
  if (has_directory()) return owner_.inspect(get, now);
  constexpr std::size_t most_listed = 8;
  icp::DirData data{.key = hash_text(get.url)};
  for (const PeerId peer : wide_.likely_holders(get.url)) {
    if (data.holders.size() < most_listed)
      data.holders.push_back({.node = peers_.record(peer), .settled = true});
  }
  return data;
}

void Node::dispatch(PeerId from, icp::Message message, Instant now) {
  const std::uint32_t number = message.number;
  if (auto* query = std::get_if<icp::Query>(&message.body)) {
    const auto asker = query->reply_to ? peers_.named(query->reply_to) : from;
    if (!asker) return;
    answer({.peer = asker,
            .asker = peers_.record(*asker).icp,
            .number = number,
            .from_dbdcm = message.boot.has_value(),
            .query = std::move(*query)},
           now);
  } else if (const auto* reply = std::get_if<icp::Reply>(&message.body)) {
    if (invalidator_.on_reply(from, number, reply->answer, now)) return;
    with_lookup(number, now, [&](Lookup& lookup) { lookup.on_reply(from, reply->answer, now); });
  } else if (const auto* get = std::get_if<icp::DirGet>(&message.body)) {
    on_get(from, number, *get, now);
  } else if (const auto* data = std::get_if<icp::DirData>(&message.body)) {
    with_lookup(number, now, [&](Lookup& lookup) { lookup.on_data(from, *data, now); });
  } else if (const auto* add = std::get_if<icp::DirAdd>(&message.body)) {
    in_directory_[from] = true;
    for (const icp::Update& update : add->updates) owner_.on_add(from, update, now);
  } else if (const auto* del = std::get_if<icp::DirDel>(&message.body)) {
    for (const icp::Update& update : del->updates) {
      owner_.on_del(from, update.key);
      tracker_.on_del(from, update.key);
    }
  } else if (const auto* gone = std::get_if<icp::Gone>(&message.body)) {
    on_gone(from, *gone, now);
  } else if (const auto* invalidate = std::get_if<icp::Invalidate>(&message.body)) {
    on_invalidate(from, number, *invalidate, now);
  } else if (!on_swarm_message(from, message, now)) {
    const auto* offer = std::get_if<icp::Offer>(&message.body);
    const bool is_being_fetched = offer && !lookups_for(hash_text(offer->object_info.url)).empty();
    if (!wide_.on_message(from, message, is_being_fetched, now))
      purger_.on_message(from, message.body, now);
  }
}

void Node::on_invalidate(PeerId from, std::uint32_t number, const icp::Invalidate& invalidate,
                         Instant now) {
  const KeyHash key = hash_text(invalidate.url);
  Answer answer = Answer::miss;
  if (invalidate.pass_on) {
    for (const icp::ListedHolder& holder : owner_.inspect({.url = invalidate.url}, now).holders) {
      const auto peer = peers_.named(holder.node);
      if (peer && peer != from && peer != self) {
        outbox_.send(*peer, 0, icp::Invalidate{.url = invalidate.url}, Traffic::purge);
      }
    }
    answer = owner_.on_invalidate(key, now);
  }
  if (from != self) {
    if (holdings_.holding(invalidate.url, 0) != Holding::nothing || !lookups_for(key).empty()) {
      answer = Answer::hit;
    }
    holdings_.purge({.url = invalidate.url});
  }
  if (number == 0) return;
  outbox_.send(from, number, icp::Reply{.answer = answer, .url = invalidate.url}, Traffic::purge);
}

void Node::on_get(PeerId from, std::uint32_t number, const icp::DirGet& get, Instant now) {
  if (get.read_only) return outbox_.send(from, number, inspect(get, now), Traffic::lookup);
  in_directory_[from] = true;
  icp::DirData data = owner_.on_get(from, get, now);
  list_part_holder(from, data);
  if (get.owner_queries) {
    data.queried = static_cast<std::uint8_t>(std::min<std::size_t>(get.alpha, data.holders.size()));
  }
  outbox_.send(from, number, data, Traffic::lookup);
  for (const icp::ListedHolder& holder : std::span{data.holders}.first(data.queried)) {
    const icp::Query query{
        .url = get.url, .listed = true, .variant = get.variant, .reply_to = peers_.record(from)};
    if (const auto peer = peers_.named(holder.node)) {
      outbox_.send(*peer, number, query, Traffic::lookup);
    }
  }
}

void Node::on_gone(PeerId from, const icp::Gone& gone, Instant now) {
  const auto peer = peers_.named(gone.node);
  if (peer == from) {
    peers_.mark_down(from);
  } else if (peer) {
    prober_.challenge(*peer, now);  // We mark it down only if it fails to answer us too.
  }
}

void Node::answer(Question question, Instant now) {
  const icp::Query& query = question.query;
  if (query.url == icp::probe_url) return send_reply(question, Answer::miss);
  const bool trusted = now < purger_.trusted_until();
  const Holding holding = trusted ? holdings_.holding(query.url, query.variant) : Holding::unusable;
  if (holding == Holding::fresh) return send_reply(question, Answer::hit);

  const KeyHash key = hash_text(query.url);
  const std::vector<LookupId> open = lookups_for(key);
  OpenLookup* undecided = nullptr;
  bool promise = false;
  bool stranded = false;
  for (const LookupId id : open) {
    OpenLookup& entry = *lookups_.at(id);
    if (!entry.lookup.may_bring(query.variant)) continue;
    if (entry.lookup.awaits_data()) undecided = &entry;
    promise |= entry.lookup.can_promise();
    stranded |= entry.lookup.is_stranded();
  }
  if (holding == Holding::filling && !stranded) return send_reply(question, Answer::hit_filling);
  if (query.listed && promise) return send_reply(question, Answer::hit_promised);
  if (query.listed && undecided) return undecided->held.push_back(std::move(question));
  if (query.listed && holding == Holding::nothing && open.empty()) announcer_.remove(key, now);
  const bool takes_part = query.listed && question.peer && peers_[*question.peer].takes_pieces() &&
                          peers_[self].takes_pieces();
  if (takes_part && holding == Holding::nothing && holdings_.has_pieces(query.url)) {
    return send_reply(question, Answer::hit_partial);
  }
  if (!query.quiet) send_reply(question, Answer::miss);
}

void Node::send_reply(const Question& question, Answer answer) {
  icp::Reply reply{.answer = answer, .url = question.query.url};
  const Traffic traffic = traffic_of(question.query);
  if (question.peer == self) return outbox_.send(self, question.number, std::move(reply), traffic);
  outbox_.send(question.asker,
               {.number = question.number,
                .boot = question.from_dbdcm ? peers_[self].boot : std::nullopt,
                .body = std::move(reply)},
               traffic);
}

}  // namespace dbdcm::mesh
