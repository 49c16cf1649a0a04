#include "protocol/icp/survey.hpp"

#include <fmt/format.h>
#include <gmock/gmock.h>

#include "protocol/mesh/contacts.hpp"

namespace dbdcm::mesh {
namespace {

Endpoint at(std::string_view text) {
  return Endpoint::parse(text).value();
}

struct Survey : testing::Test {
  Survey() {
    for (std::size_t i = 0; i < 200; ++i) {
      members.push_back({.node = {.name = fmt::format("{:x<{}}", i, 56 + i),
                                  .icp = at(fmt::format("10.0.0.{}:3130", i + 1))}});
    }
    peers.set_members(std::make_shared<mesh::MemberList>(members));
  }

  std::optional<Datagram> ask(std::string_view from, const std::string& request) const {
    return contacts.answer_survey(at(from), request, {}, false, {}, WallTime{5s});
  }

  std::vector<Member> members;
  Peers peers{{.node = {.name = "us"}}, 7};
  Contacts contacts{peers};
};

TEST_F(Survey, PagesHoldTheWholeListAndNeverOutgrowTheRequest) {
  std::vector<icp::SurveyedMember> read;
  while (read.size() < members.size()) {
    const std::string request = icp::encode(
        icp::SurveyRequest{.number = 9, .first = static_cast<std::uint16_t>(read.size())});
    const std::string bytes = ask("10.0.0.1:999", request).value().bytes;
    EXPECT_LE(bytes.size(), request.size());
    const icp::SurveyPage page = icp::decode_survey_page(bytes).value();
    ASSERT_FALSE(page.members.empty());
    EXPECT_EQ(page.clock, WallTime{5s});
    EXPECT_EQ(icp::encode(page), bytes);
    read.insert(read.end(), page.members.begin(), page.members.end());
  }
  for (std::size_t i = 0; i < members.size(); ++i) {
    EXPECT_EQ(read[i].name, members[i].node.name);
    EXPECT_EQ(read[i].icp, members[i].node.icp);
  }
}

TEST_F(Survey, IsAProbeToANodeThatKnowsNone) {
  const auto message = icp::decode(icp::encode(icp::SurveyRequest{.number = 9}));
  ASSERT_TRUE(message);
  EXPECT_EQ(message->body, icp::Body{icp::Query{.url = std::string{icp::probe_url}}});
  const icp::Reply miss{.url = std::string{icp::probe_url}};
  EXPECT_FALSE(icp::decode_survey_page(icp::encode({.number = 9, .boot = 1, .body = miss})));
}

TEST_F(Survey, StrangersAndShortRequestsGetNoPage) {
  std::string request = icp::encode(icp::SurveyRequest{});
  EXPECT_FALSE(ask("10.9.0.1:999", request));
  request.resize(100);
  request.replace(2, 2, {0, 100});
  EXPECT_FALSE(ask("10.0.0.1:999", request));
}

TEST_F(Survey, DigestMindsWeightsAlwaysAndOrderOnlyForCarp) {
  const std::uint64_t plain = digest_of(peers, Mode::dbdcm);
  const std::uint64_t carp = digest_of(peers, Mode::carp);
  std::swap(members[0], members[1]);
  peers.set_members(std::make_shared<mesh::MemberList>(members));
  EXPECT_EQ(digest_of(peers, Mode::dbdcm), plain);
  EXPECT_NE(digest_of(peers, Mode::carp), carp);
  members[0].weight = 2;
  peers.set_members(std::make_shared<mesh::MemberList>(members));
  EXPECT_NE(digest_of(peers, Mode::dbdcm), plain);
}

TEST_F(Survey, OutsidersAreNodesNotToolsAndAreForgotten) {
  const auto probe_from = [&](const Endpoint& from, std::uint32_t number) {
    const icp::Query probe{.url = std::string{icp::probe_url}};
    contacts.on_datagram(from, icp::encode({.number = number, .boot = 1, .body = probe}),
                         DatagramAuthenticator::Verdict::admit, {});
  };
  probe_from(at("10.9.0.1:999"), 5);
  EXPECT_THAT(contacts.outsiders({}), testing::IsEmpty());
  for (int i = 1; i < 100; ++i) probe_from(at(fmt::format("10.9.0.{}:3130", i)), UINT32_MAX);
  EXPECT_EQ(contacts.outsiders({}).size(), Contacts::most_outsiders);
  EXPECT_THAT(contacts.outsiders(Instant{Contacts::outsider_memory}), testing::IsEmpty());
}

}  // namespace
}  // namespace dbdcm::mesh
