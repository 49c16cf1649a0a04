#include "base/check.hpp"
#include "protocol/icp/bytes.hpp"
#include "protocol/icp/message.hpp"
#include "protocol/icp/wire.hpp"

namespace dbdcm::icp {
namespace {

using wire::Opcode;

constexpr std::uint32_t flag_if(bool set, std::uint32_t flag) {
  return set ? flag : 0;
}

/// Writes one body, and notes the header fields that it calls for.
struct BodyWriter {
  std::string out;
  Opcode opcode = Opcode::query;
  std::uint32_t flags = 0;

  void byte(std::size_t value) { append_integer(out, static_cast<std::uint8_t>(value)); }

  void url(std::string_view text) {
    check(text.size() <= longest_url, "a URL that ICP can carry");
    out.append(text).push_back('\0');
  }

  void node(const std::optional<NodeRecord>& record) {
    if (!record) return byte(0);
    check(record->name.size() <= longest_name, "a name that ICP can carry");
    byte(record->icp.address.is_v4() ? 4 : 6);
    for (const std::uint8_t part : record->icp.address.bytes()) byte(part);
    append_integer(out, record->icp.port);
    append_integer(out, record->http_port);
    byte(record->name.size());
    out += record->name;
  }

  void updates(Opcode kind, const std::vector<Update>& list) {
    check(list.size() <= most_updates, "updates that fit one packet");
    opcode = kind;
    byte(list.size());
    for (const Update& update : list) {
      append_integer(out, update.key);
      append_integer(out, update.variant);
      byte(flag_if(update.renews, wire::renews));
    }
  }

  void operator()(const Query& query) {
    const bool extended = query.variant != 0 || query.reply_to;
    flags = flag_if(query.quiet, wire::quiet) | flag_if(query.listed, wire::listed) |
            flag_if(extended, wire::extended);
    append_integer(out, std::uint32_t{0});  // requester address
    url(query.url);
    if (!extended) return;
    append_integer(out, query.variant);
    node(query.reply_to);
  }

  void operator()(const Reply& reply) {
    switch (reply.answer) {
      case Answer::hit:
      case Answer::hit_filling:
      case Answer::hit_partial:
      case Answer::hit_promised: opcode = Opcode::hit; break;
      case Answer::miss: opcode = Opcode::miss; break;
      case Answer::miss_nofetch: opcode = Opcode::miss_nofetch; break;
      case Answer::denied: opcode = Opcode::denied; break;
      case Answer::error: opcode = Opcode::error; break;
    }
    flags = flag_if(reply.answer == Answer::hit_filling, wire::filling) |
            flag_if(reply.answer == Answer::hit_partial, wire::partial) |
            flag_if(reply.answer == Answer::hit_promised, wire::filling | wire::promised);
    url(reply.url);
  }

  void operator()(const DirGet& get) {
    opcode = Opcode::dir_get;
    byte(flag_if(get.read_only, wire::read_only) | flag_if(get.list_asker, wire::list_asker) |
         flag_if(get.owner_queries, wire::owner_queries) |
         flag_if(get.variant_only, wire::variant_only));
    byte(get.alpha);
    append_integer(out, get.variant);
    node(get.failed);
    url(get.url);
  }

  void operator()(const DirData& data) {
    opcode = Opcode::dir_data;
    append_integer(out, data.key);
    node(data.owner);
    node(data.filler);
    byte(data.queried);
    byte(data.holders.size());
    for (const ListedHolder& holder : data.holders) {
      byte(flag_if(holder.settled, wire::settled));
      node(holder.node);
    }
  }

  void operator()(const DirAdd& add) { updates(Opcode::dir_add, add.updates); }
  void operator()(const DirDel& del) { updates(Opcode::dir_del, del.updates); }

  void operator()(const Gone& gone) {
    opcode = Opcode::gone;
    node(gone.node);
  }

  void purge_message(wire::PurgeKind kind, bool flag) {
    opcode = Opcode::purge;
    byte(static_cast<std::size_t>(kind));
    byte(flag ? 1 : 0);
  }

  void operator()(const Purge& purge) {
    purge_message(wire::PurgeKind::purge, purge.prefix);
    append_integer(out, purge.id);
    url(purge.url);
  }

  void operator()(const PurgeAck& ack) {
    purge_message(wire::PurgeKind::ack, false);
    append_integer(out, ack.id);
  }

  void operator()(const PurgeSync& sync) {
    purge_message(wire::PurgeKind::sync, sync.is_answer);
    append_integer(out, sync.digest);
    append_integer(out, sync.cursor);
  }

  void operator()(const PurgePage& page) {
    purge_message(wire::PurgeKind::page, page.more);
    append_integer(out, page.cursor);
    append_integer(out, page.horizon.id);
    append_integer(out, page.horizon.digest);
    byte(page.purges.size());
    for (const Purge& purge : page.purges) {
      byte(purge.prefix ? 1 : 0);
      append_integer(out, purge.id);
      url(purge.url);
    }
  }

  template <class Wide>
    requires requires(std::string text, Wide body) { append_wide(text, body); }
  void operator()(const Wide& body) {
    opcode = Opcode::wide;
    append_wide(out, body);
  }

  template <class Swarm>
    requires requires(std::string text, Swarm body) { append_swarm(text, body); }
  void operator()(const Swarm& body) {
    opcode = Opcode::swarm;
    append_swarm(out, body);
  }

  void operator()(const Invalidate& invalidate) {
    purge_message(wire::PurgeKind::invalidate, invalidate.pass_on);
    url(invalidate.url);
  }
};

}  // namespace

std::string encode(const Message& message) {
  constexpr std::size_t usual_body = 200;
  BodyWriter body;
  body.out.reserve(usual_body);
  std::visit(body, message.body);
  const std::size_t size = wire::header_size + body.out.size();
  check(size <= largest_message, "a message that fits a datagram");

  std::string out;
  out.reserve(size);
  append_integer(out, static_cast<std::uint8_t>(body.opcode));
  append_integer(out, wire::version);
  append_integer(out, static_cast<std::uint16_t>(size));
  append_integer(out, message.number);
  const std::uint32_t flags =
      wire::capable | flag_if(message.takes_pieces, wire::pieces) | body.flags;
  append_integer(out, flag_if(message.boot.has_value(), flags));
  append_integer(out, message.boot.value_or(0));
  append_integer(out, std::uint32_t{0});  // sender address
  return out.append(body.out);
}

}  // namespace dbdcm::icp
