#include <algorithm>

#include <fmt/format.h>

#include "protocol/icp/bytes.hpp"
#include "protocol/icp/message.hpp"
#include "protocol/icp/wire.hpp"

namespace dbdcm::icp {
namespace {

using wire::Opcode;

constexpr bool has(std::uint32_t flags, std::uint32_t flag) {
  return (flags & flag) != 0;
}

class BodyReader {
 public:
  BodyReader(ByteReader& in, std::uint32_t flags) : in_{in}, flags_{flags} {}

  std::optional<Body> read(Opcode opcode) {
    switch (opcode) {
      case Opcode::query: return query();
      case Opcode::hit: return reply(kind_of_hit());
      case Opcode::miss: return reply(Answer::miss);
      case Opcode::miss_nofetch: return reply(Answer::miss_nofetch);
      case Opcode::denied: return reply(Answer::denied);
      case Opcode::error: return reply(Answer::error);
      case Opcode::dir_get: return get();
      case Opcode::dir_data: return data();
      case Opcode::dir_add: return DirAdd{updates()};
      case Opcode::dir_del: return DirDel{updates()};
      case Opcode::gone: return Gone{required_node()};
      case Opcode::purge: return purge_message();
      case Opcode::wide: return read_wide(in_);
      case Opcode::swarm: return read_swarm(in_);
    }
    return std::nullopt;
  }

 private:
  std::uint8_t byte() { return in_.integer<std::uint8_t>(); }

  std::string url() {
    const std::string_view text = in_.terminated();
    if (text.size() > longest_url) in_.fail();
    return std::string{text};
  }

  std::optional<NodeRecord> node() {
    const std::uint8_t family = byte();
    if (family == 0) return std::nullopt;
    if (family != 4 && family != 6) in_.fail();
    std::array<std::uint8_t, 16> raw{};
    const auto address = std::span{raw}.first(family == 4 ? 4 : 16);
    std::ranges::copy(in_.take(address.size()), address.begin());
    NodeRecord record;
    record.icp = {.address = Address::from_bytes(address), .port = in_.integer<std::uint16_t>()};
    record.http_port = in_.integer<std::uint16_t>();
    record.name = in_.take(byte());
    return record;
  }

  NodeRecord required_node() {
    auto record = node();
    if (!record) in_.fail();
    return std::move(record).value_or(NodeRecord{});
  }

  Query query() {
    in_.take(4);  // requester address
    Query query{
        .url = url(), .quiet = has(flags_, wire::quiet), .listed = has(flags_, wire::listed)};
    if (has(flags_, wire::extended)) {
      query.variant = in_.integer<VariantHash>();
      query.reply_to = node();
    }
    return query;
  }

  Answer kind_of_hit() const {
    if (has(flags_, wire::partial)) return Answer::hit_partial;
    if (has(flags_, wire::promised)) return Answer::hit_promised;
    return has(flags_, wire::filling) ? Answer::hit_filling : Answer::hit;
  }

  Reply reply(Answer answer) { return {.answer = answer, .url = url()}; }

  DirGet get() {
    const std::uint8_t flags = byte();
    DirGet get{.alpha = byte(),
               .read_only = has(flags, wire::read_only),
               .list_asker = has(flags, wire::list_asker),
               .owner_queries = has(flags, wire::owner_queries),
               .variant_only = has(flags, wire::variant_only)};
    get.variant = in_.integer<VariantHash>();
    get.failed = node();
    get.url = url();
    return get;
  }

  DirData data() {
    DirData data{
        .key = in_.integer<KeyHash>(), .owner = node(), .filler = node(), .queried = byte()};
    for (std::size_t left = byte(); left > 0 && !in_.failed(); --left) {
      const bool settled = has(byte(), wire::settled);
      data.holders.push_back({.node = required_node(), .settled = settled});
    }
    if (data.queried > data.holders.size()) in_.fail();
    return data;
  }

  std::vector<Update> updates() {
    const std::size_t count = byte();
    if (count > most_updates) in_.fail();
    std::vector<Update> list;
    while (list.size() < count && !in_.failed()) {
      list.push_back({.key = in_.integer<KeyHash>(),
                      .variant = in_.integer<VariantHash>(),
                      .renews = has(byte(), wire::renews)});
    }
    return list;
  }

  bool flag() { return has(byte(), 1); }
  std::uint64_t word() { return in_.integer<std::uint64_t>(); }

  Purge purge(bool prefix) { return {.id = word(), .prefix = prefix, .url = url()}; }

  PurgePage page(bool more) {
    PurgePage page{.cursor = word(), .horizon = {.id = word(), .digest = word()}, .more = more};
    for (std::size_t left = byte(); left > 0 && !in_.failed(); --left) {
      page.purges.push_back(purge(flag()));
    }
    return page;
  }

  Body purge_message() {
    using wire::PurgeKind;
    const auto kind = static_cast<PurgeKind>(byte());
    const bool its_flag = flag();
    switch (kind) {
      case PurgeKind::purge: return purge(its_flag);
      case PurgeKind::ack: return PurgeAck{word()};
      case PurgeKind::sync:
        return PurgeSync{.digest = word(), .cursor = word(), .is_answer = its_flag};
      case PurgeKind::page: return page(its_flag);
      case PurgeKind::invalidate: return Invalidate{.url = url(), .pass_on = its_flag};
    }
    in_.fail();
    return {};
  }

  ByteReader& in_;
  std::uint32_t flags_;
};

}  // namespace

Result<Message> decode(std::string_view datagram) {
  if (datagram.size() < wire::header_size) return Error{"it is shorter than an ICP header"};
  if (datagram.size() > largest_message) return Error{"it is longer than ICP allows"};
  ByteReader in{datagram};
  const auto opcode = in.integer<std::uint8_t>();
  if (in.integer<std::uint8_t>() != wire::version) return Error{"its ICP version is not 2"};
  if (in.integer<std::uint16_t>() != datagram.size()) return Error{"its length field is wrong"};
  Message message{.number = in.integer<std::uint32_t>()};
  const auto flags = in.integer<std::uint32_t>();
  const auto option_data = in.integer<std::uint32_t>();
  in.take(4);  // sender address
  if (has(flags, wire::capable)) message.boot = option_data;
  message.takes_pieces = message.boot && has(flags, wire::pieces);

  auto body = BodyReader{in, message.boot ? flags : 0}.read(static_cast<Opcode>(opcode));
  if (!body) return Error{fmt::format("its opcode {} is unknown", opcode)};
  if (in.failed()) return Error{"its body is cut short or invalid"};
  // Our own messages may grow at the end in later releases. A standard one ends with its URL.
  const bool standard =
      std::holds_alternative<Query>(*body) || std::holds_alternative<Reply>(*body);
  if (!standard && !message.boot) return Error{"it lacks the capability flag"};
  if (!message.boot && !in.at_end()) return Error{"it has bytes after its URL"};
  message.body = std::move(*body);
  return message;
}

}  // namespace dbdcm::icp
