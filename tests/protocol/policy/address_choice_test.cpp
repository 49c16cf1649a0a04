#include "protocol/address_choice.hpp"

#include <gmock/gmock.h>

#include "base/text.hpp"
#include "protocol/tunnel_replay.hpp"

namespace dbdcm {
namespace {

struct AddressOrder : testing::Test {
  std::string order(std::string_view addresses, Instant when) const {
    std::vector<Address> list;
    for (const auto text : split_list(addresses, ' ')) list.push_back(Address::parse(text).value());
    std::string texts;
    for (const Address& address : failed.in_connecting_order(server, list, when)) {
      texts.append(texts.empty() ? "" : " ").append(address.text());
    }
    return texts;
  }

  const HostPort server{"a.test", 80};
  const Instant start{1h};
  FailedAddresses failed;
};

TEST_F(AddressOrder, FamiliesTakeTurns) {
  EXPECT_EQ(order("fd00::2 fd00::1 fd00::3 10.0.0.2 10.0.0.1", start),
            "10.0.0.2 fd00::2 10.0.0.1 fd00::1 fd00::3");
}

TEST_F(AddressOrder, FailedOnesComeLastForAWhile) {
  const std::string all = "10.0.0.1 10.0.0.2 10.0.0.3";
  failed.add(server, Address::parse("10.0.0.2").value(), start);
  failed.add(server, Address::parse("10.0.0.1").value(), start + 1s);
  failed.add({"b.test", 80}, Address::parse("10.0.0.3").value(), start + 2s);
  EXPECT_EQ(order(all, start + 2s), "10.0.0.3 10.0.0.2 10.0.0.1");
  EXPECT_EQ(order(all, start + 1s + FailedAddresses::remembered_for), all);
}

TEST_F(AddressOrder, MemoryAndListAreBounded) {
  const Address first = Address::parse("10.0.0.1").value();
  failed.add(server, first, start);
  for (std::size_t i = 0; i < FailedAddresses::most_remembered; ++i) {
    failed.add({std::to_string(i), 80}, first, start);
  }
  EXPECT_EQ(order("10.0.0.1 10.0.0.2", start), "10.0.0.1 10.0.0.2");
  EXPECT_THAT(failed.in_connecting_order(server, std::vector(100, first), start),
              testing::SizeIs(FailedAddresses::most_tried));
}

TEST(NextAttempt, WaitsLongerForAHandshakeOrForRoom) {
  const Instant start{1h};
  const auto due = [](const std::vector<OpenAttempt>& open) { return next_attempt_due(open); };
  EXPECT_EQ(due({}), Instant::min());
  EXPECT_EQ(due({{start}, {start + 250ms}}), start + 500ms);
  EXPECT_EQ(due({{start, true}, {start + 250ms}}), start + 2s);
  EXPECT_EQ(due({{start}, {start + 250ms}, {start + 500ms}, {start + 750ms}}), start + 2s);
}

TEST(TunnelReplay, OnlyAClientHelloIsRepeated) {
  const std::string hello = std::string{"\x16\x03\x01\x01\x02"} + std::string(258, 'h');
  for (const std::size_t size : {0UL, 1UL, 4UL, 100UL, hello.size()}) {
    EXPECT_TRUE(may_replay_in_tunnel(hello.substr(0, size))) << size;
  }
  EXPECT_FALSE(may_replay_in_tunnel(hello + '\x17'));
  EXPECT_FALSE(may_replay_in_tunnel("G"));
  EXPECT_FALSE(may_replay_in_tunnel("POST / HTTP/1.1"));
}

}  // namespace
}  // namespace dbdcm
