#include "base/check.hpp"
#include "protocol/icp/bytes.hpp"
#include "protocol/icp/message.hpp"

namespace dbdcm::icp {
namespace {

enum class Kind : std::uint8_t { hello = 1, hints, offer, bid };

constexpr unsigned depth_bits = 0x07;
constexpr unsigned removal = 0x08;
constexpr unsigned downward = 0x10;
constexpr unsigned for_gateway = 0x01;
constexpr unsigned from_local_address = 0x02;

template <class Small>
void append_byte(std::string& out, Small value) {
  append_integer(out, static_cast<std::uint8_t>(value));
}

void append_idle(std::string& out, Millis idle) {
  append_integer(out,
                 static_cast<std::uint32_t>(std::clamp<Millis::rep>(idle.count(), 0, UINT32_MAX)));
}

template <class Enum>
Enum read_enum(ByteReader& in, Enum last) {
  const auto value = static_cast<Enum>(in.integer<std::uint8_t>());
  if (value > last) in.fail();
  return value;
}

Hints read_hints(ByteReader& in) {
  const std::size_t count = in.integer<std::uint8_t>();
  if (count > most_hints) in.fail();
  Hints hints;
  while (hints.updates.size() < count && !in.failed()) {
    const unsigned flags = in.integer<std::uint8_t>();
    hints.updates.push_back({.key = in.integer<KeyHash>(),
                             .holder = in.integer<std::uint64_t>(),
                             .depth = static_cast<std::uint8_t>(flags & depth_bits),
                             .is_removal = (flags & removal) != 0,
                             .is_downward = (flags & downward) != 0});
  }
  return hints;
}

Offer read_offer(ByteReader& in) {
  Offer offer{.reason = read_enum(in, Offer::Reason::inquiry)};
  const unsigned flags = in.integer<std::uint8_t>();
  offer.idle = Millis{in.integer<std::uint32_t>()};
  offer.object_info.size = in.integer<std::uint64_t>();
  offer.object_info.url = in.terminated();
  offer.object_info.for_gateway = (flags & for_gateway) != 0;
  offer.object_info.from_local_address = (flags & from_local_address) != 0;
  if (offer.object_info.url.size() > longest_url) in.fail();
  return offer;
}

}  // namespace

void append_wide(std::string& out, const Hello& hello) {
  check(hello.location.size() <= longest_location, "a location that ICP can carry");
  append_byte(out, Kind::hello);
  append_byte(out, hello.is_answer);
  append_byte(out, hello.location.size());
  out += hello.location;
}

void append_wide(std::string& out, const Hints& hints) {
  check(hints.updates.size() <= most_hints, "hints that fit one packet");
  append_byte(out, Kind::hints);
  append_byte(out, hints.updates.size());
  for (const HintUpdate& update : hints.updates) {
    append_byte(out, (update.depth & depth_bits) | (update.is_removal ? removal : 0) |
                         (update.is_downward ? downward : 0));
    append_integer(out, update.key);
    append_integer(out, update.holder);
  }
}

void append_wide(std::string& out, const Offer& offer) {
  check(offer.object_info.url.size() <= longest_url, "a URL that ICP can carry");
  append_byte(out, Kind::offer);
  append_byte(out, offer.reason);
  append_byte(out, (offer.object_info.for_gateway ? for_gateway : 0) |
                       (offer.object_info.from_local_address ? from_local_address : 0));
  append_idle(out, offer.idle);
  append_integer(out, offer.object_info.size);
  out.append(offer.object_info.url).push_back('\0');
}

void append_wide(std::string& out, const Bid& bid) {
  append_byte(out, Kind::bid);
  append_byte(out, bid.kind);
  append_idle(out, bid.idle);
}

Body read_wide(ByteReader& in) {
  switch (static_cast<Kind>(in.integer<std::uint8_t>())) {
    case Kind::hello: {
      const bool is_answer = (in.integer<std::uint8_t>() & 1U) != 0;
      return Hello{.location = std::string{in.take(in.integer<std::uint8_t>())},
                   .is_answer = is_answer};
    }
    case Kind::hints: return read_hints(in);
    case Kind::offer: return read_offer(in);
    case Kind::bid:
      return Bid{.kind = read_enum(in, Bid::Kind::would_evict),
                 .idle = Millis{in.integer<std::uint32_t>()}};
  }
  in.fail();
  return {};
}

}  // namespace dbdcm::icp
