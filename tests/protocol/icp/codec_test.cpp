#include <random>

#include <gmock/gmock.h>
#include <rapidcheck/gtest.h>

#include "protocol/icp/message.hpp"

namespace dbdcm::icp {
namespace {

using testing::HasSubstr;

std::string from_hex(std::string hex) {
  std::erase(hex, ' ');
  std::string bytes;
  for (std::size_t i = 0; i < hex.size(); i += 2) {
    bytes += static_cast<char>(std::stoi(hex.substr(i, 2), nullptr, 16));
  }
  return bytes;
}

std::string with_true_length(std::string datagram) {
  datagram.at(2) = static_cast<char>(datagram.size() >> 8U);
  datagram.at(3) = static_cast<char>(datagram.size());
  return datagram;
}

std::string with_byte(std::string datagram, std::size_t at, int value) {
  datagram.at(at) = static_cast<char>(value);
  return datagram;
}

std::string refusal_of(std::string_view datagram) {
  const auto message = decode(datagram);
  return message ? "" : message.error().message;
}

void expect_wire(const Message& message, const std::string& hex) {
  EXPECT_EQ(encode(message), from_hex(hex)) << hex;
  const auto decoded = decode(from_hex(hex));
  EXPECT_TRUE(decoded && *decoded == message) << hex;
}

/// Any valid message of a dbdcm node, from a seed.
class Inventor {
 public:
  explicit Inventor(std::uint64_t seed) : random_{seed} {}

  Message message(std::size_t kind) {
    return {any<std::uint32_t>(), any<std::uint32_t>(), body(kind), flag()};
  }

 private:
  template <class T>
  T any() {
    return static_cast<T>(random_());
  }
  bool flag() { return random_() % 2 == 0; }
  VariantHash variant() { return flag() ? 0 : random_(); }

  std::string text() {
    std::string letters(random_() % 40, ' ');
    for (char& letter : letters) letter = static_cast<char>(1 + (random_() % 255));
    return letters;
  }

  NodeRecord node() {
    std::array<std::uint8_t, 16> raw{};
    for (std::uint8_t& byte : raw) byte = any<std::uint8_t>();
    const Address address = Address::from_bytes(std::span{raw}.first(flag() ? 4 : 16));
    return {text(), {address, any<std::uint16_t>()}, any<std::uint16_t>()};
  }
  std::optional<NodeRecord> maybe_node() { return flag() ? std::optional{node()} : std::nullopt; }

  std::vector<Update> updates() {
    std::vector<Update> list(random_() % 5);
    for (Update& update : list) update = {random_(), variant(), flag()};
    return list;
  }

  DirData data() {
    std::vector<ListedHolder> holders(random_() % 4);
    for (ListedHolder& holder : holders) holder = {node(), flag()};
    const auto queried = static_cast<std::uint8_t>(random_() % (holders.size() + 1));
    return {random_(), maybe_node(), maybe_node(), holders, queried};
  }

  Purge purge() { return {random_(), flag(), text()}; }

  Body body(std::size_t kind) {
    switch (kind) {
      case 0: return Query{text(), flag(), flag(), variant(), maybe_node()};
      case 1: return Reply{static_cast<Answer>(random_() % 8), text()};
      case 2:
        return DirGet{text(), variant(), any<std::uint8_t>(), flag(), flag(),
                      flag(), flag(),    maybe_node()};
      case 3: return data();
      case 4: return DirAdd{updates()};
      case 5: return DirDel{updates()};
      case 6: return Gone{node()};
      case 7: return purge();
      case 8: return PurgeAck{random_()};
      case 9: return PurgeSync{random_(), random_(), flag()};
      case 10: return PurgePage{random_(), {random_(), random_()}, flag(), {purge(), purge()}};
      case 11: return Invalidate{text(), flag()};
      case 12: return Hello{text(), flag()};
      case 13:
        return Hints{
            {{random_(), random_(), static_cast<std::uint8_t>(random_() % 8), flag(), flag()}, {}}};
      case 14:
        return Offer{static_cast<Offer::Reason>(random_() % 4),
                     {text(), random_(), flag(), flag()},
                     Millis{any<std::uint32_t>()}};
      case 15: return Bid{static_cast<Bid::Kind>(random_() % 4), Millis{any<std::uint32_t>()}};
      default: return swarm_body(kind - 16);
    }
  }

  Body swarm_body(std::size_t kind) {
    const SwarmId swarm{random_(), random_(), 2000 + (random_() >> 1U)};
    const http::ByteRange range{random_() % 1000, 1000 + (random_() % 1000)};
    const bool is_set = flag();
    switch (kind) {
      case 0:
        return Ask{swarm,
                   range,
                   random_(),
                   any<Rank>(),
                   random_(),
                   flag(),
                   flag(),
                   flag(),
                   is_set ? std::optional{random_()} : std::nullopt,
                   is_set ? random_() : 0};
      case 1: return Grant{swarm, random_(), range.end, any<Rank>(), flag()};
      case 2:
        return Done{swarm,     range,    2000, random_(), static_cast<Done::Verdict>(random_() % 3),
                    random_(), random_()};
      case 3:
        return Have{swarm, random_(), range, is_set ? std::optional{any<Rank>()} : std::nullopt,
                    flag()};
      case 4: return PartsQuery{text()};
      default: return Parts{swarm.length, range.end, {range, range}, {{range, random_()}}};
    }
  }

  std::mt19937_64 random_;
};

RC_GTEST_PROP(Icp, EveryMessageReadsBackAndNoPartOfOneDoes, (std::uint64_t seed)) {
  for (std::size_t kind = 0; kind < std::variant_size_v<Body>; ++kind) {
    const Message message = Inventor{seed}.message(kind);
    RC_ASSERT(message.body.index() == kind);
    const std::string datagram = encode(message);
    RC_ASSERT(*decode(datagram) == message);
    RC_ASSERT(*decode(with_true_length(datagram + "a later field")) == message);
    for (std::size_t size = 0; size < datagram.size(); ++size) {
      const std::string part = datagram.substr(0, size);
      RC_ASSERT(!decode(part) && (size < 4 || !decode(with_true_length(part))));
    }
  }
}

TEST(Icp, ARangeOfASwarmLiesWithinItsObject) {
  const auto refuses = [](const Body& body) { return !decode(encode({.boot = 1, .body = body})); };
  const SwarmId swarm{.length = 100};
  EXPECT_FALSE(refuses(Ask{.swarm = swarm, .range = {0, 100}}));
  for (const http::ByteRange range : {http::ByteRange{0, 101}, {5, 5}, {6, 5}}) {
    EXPECT_TRUE(refuses(Ask{.swarm = swarm, .range = range}));
    EXPECT_TRUE(refuses(Have{.swarm = swarm, .range = range}));
  }
  EXPECT_TRUE(refuses(Grant{.swarm = swarm, .end = 101}));
  EXPECT_TRUE(refuses(Done{.swarm = swarm, .received = {0, 50}, .given_up_end = 49}));
}

TEST(Icp, MatchesTheBytesOfSquid5) {
  const std::string url = "http://origin.test:25080/a";
  const std::string rest =
      "00000001 00000000 00000000 00000000"
      "687474703a2f2f6f726967696e2e746573743a32353038302f61 00";
  expect_wire({1, {}, Query{url}},
              "01 02 0033 00000001 00000000 00000000 00000000 00000000"
              "687474703a2f2f6f726967696e2e746573743a32353038302f61 00");
  expect_wire({1, {}, Reply{Answer::hit, url}}, "02 02 002f" + rest);
  expect_wire({1, {}, Reply{Answer::miss, url}}, "03 02 002f" + rest);
  expect_wire({1, {}, Reply{Answer::error, url}}, "04 02 002f" + rest);
  expect_wire({1, {}, Reply{Answer::miss_nofetch, url}}, "15 02 002f" + rest);
  expect_wire({1, {}, Reply{Answer::denied, url}}, "16 02 002f" + rest);
}

TEST(Icp, OurOwnMessagesKeepTheirLayout) {
  const std::string header = "00000001 00010000 00000009 00000000";
  const NodeRecord v4{"a", Endpoint::parse("10.0.0.1:3130").value(), 3128};
  const NodeRecord v6{"a", Endpoint::parse("[fd00::1]:3130").value(), 3128};
  expect_wire({1, 9, DirGet{.url = "u", .variant = 5, .alpha = 2, .list_asker = true}},
              "0f 02 0021" + header + "02 02 0000000000000005 00 7500");
  expect_wire({1, 9, DirData{.key = 7, .holders = {{v4, true}}}},
              "10 02 002c" + header + "0000000000000007 00 00 00 01 01 04 0a000001 0c3a 0c38 0161");
  expect_wire({1, 9, Hello{"a", true}}, "18 02 0018" + header + "01 01 01 61");
  expect_wire({1, 9, Hints{{{7, 5, 2, true, true}}}},
              "18 02 0027" + header + "02 01 1a 0000000000000007 0000000000000005");
  expect_wire({1, 9, Offer{Offer::Reason::evicted, {"u", 5, false, true}, 3ms}},
              "18 02 0025" + header + "03 02 02 00000003 0000000000000005 7500");
  expect_wire({1, 9, Bid{Bid::Kind::would_evict, 3ms}}, "18 02 001a" + header + "04 03 00000003");
  expect_wire({1, 9, DirAdd{{{7, 5, true}}}},
              "11 02 0026" + header + "01 0000000000000007 0000000000000005 01");
  expect_wire({1, 9, DirDel{}}, "12 02 0015" + header + "00");
  expect_wire({1, 9, Gone{v6}},
              "13 02 002b" + header + "06 fd000000000000000000000000000001 0c3a 0c38 0161");
}

TEST(Icp, FlagsCountOnlyBesideTheCapability) {
  const std::string hit = encode({1, {}, Reply{Answer::hit_filling, "u"}});
  EXPECT_EQ(hit.substr(8, 8), std::string(8, '\0'));
  const std::string flagged = with_byte(with_byte(hit, 8, 0xc0), 9, 0x3e);
  EXPECT_EQ(*decode(flagged), (Message{1, {}, Reply{Answer::hit, "u"}}));
}

TEST(Icp, RefusalsSayWhy) {
  const std::string query = encode({1, {}, Query{"u"}});
  const std::string longest = encode({1, {}, Query{std::string(longest_url, 'u')}});
  const std::string batch = encode({1, 9, DirAdd{std::vector<Update>(most_updates)}});
  const std::string gone = encode({1, 9, Gone{}});
  const std::vector<std::pair<std::string, const char*>> cases{
      {query.substr(0, 19), "shorter"},
      {std::string(largest_message + 1, '\2'), "longer"},
      {with_byte(query, 1, 3), "version"},
      {query + '\0', "length"},
      {with_byte(query, 0, 23), "opcode 23"},
      {with_true_length(query + '\0'), "after its URL"},
      {with_true_length(std::string{longest}.insert(24, "u")), "invalid"},
      {encode({1, {}, DirDel{}}), "capability"},
      {with_true_length(with_byte(batch, 20, most_updates + 1) + std::string(17, '\0')), "invalid"},
      {with_byte(gone, 20, 5), "invalid"},
      {with_byte(gone, 20, 0), "invalid"},
      {encode({1, 9, DirData{.queried = 1}}), "invalid"},
  };
  for (const auto& [datagram, why] : cases) EXPECT_THAT(refusal_of(datagram), HasSubstr(why));
  EXPECT_EQ(refusal_of(longest), "");
  EXPECT_EQ(refusal_of(batch), "");
}

TEST(Icp, AFullBatchFitsTheSmallestIpv6Packet) {
  constexpr std::size_t udp_payload = 1280 - 40 - 8;
  EXPECT_LE(encode({1, 9, DirAdd{std::vector<Update>(most_updates)}}).size(), udp_payload);
}

}  // namespace
}  // namespace dbdcm::icp
