// Many clients, one miss.
#include <latch>

#include "support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

struct Collapsing : OverBothVersions {
  const Gate gate;
};

INSTANTIATE_TEST_SUITE_P(Over, Collapsing, testing::Bool(), version_name);

TEST_P(Collapsing, AllClientsStreamFromOneDownload) {
  const Gate second_half;
  const std::string body = content(2 * mebibyte);
  const auto url = origin.serve("/a", cacheable(body).held_by(gate).held_at(mebibyte, second_half));
  auto clients = crowd(node, 9, url);
  ASSERT_TRUE(node.has_waiting(9));
  gate.open();
  std::vector<Response> responses;
  for (std::size_t i = 0; i < 10; ++i) {
    if (i == 9) clients.push_back(node.ask(url));  // a late joiner
    clients[i].receive_body(responses.emplace_back(clients[i].receive_head()), mebibyte);
    EXPECT_EQ(responses[i].body.size(), mebibyte);
  }
  second_half.open();
  for (std::size_t i = 0; i < 10; ++i) clients[i].receive_body(responses[i]);
  EXPECT_THAT(responses, Each(Is(body)));
  EXPECT_EQ(origin.requests("/a"), 1);
}

TEST_P(Collapsing, FillOutlivesTheClientThatStartedIt) {
  const std::string body = content(mebibyte);
  const auto url = origin.serve("/a", cacheable(body).held_at(1000, gate));
  EXPECT_EQ(node.ask(url).receive_head().status, 200);
  gate.open();
  EXPECT_TRUE(node.metric_reaches("dbdcm_fetches", 0));
  EXPECT_THAT(node.get(url), Came("local", body));
}

TEST_P(Collapsing, StalledFirstClientHoldsUpNobody) {
  const std::string body = content(48 * mebibyte);
  const auto url = origin.serve("/a", cacheable(body));
  Client stalled = node.ask(url);
  Response first = stalled.receive_head();
  EXPECT_THAT(node.get(url), Is(body));
  stalled.receive_body(first);
  EXPECT_THAT(first, Is(body));
  EXPECT_EQ(origin.requests("/a"), 1);
}

/// Of two clients of a body that is too large to store, one has read only the head, and the other
/// all.
struct FallenOutOfAWindow : Collapsing {
  void SetUp() override {
    node.restart({R"(cache.memory = "4MB")"});
    clients = crowd(node, 2, origin.serve("/a", cacheable(body).with_ranges().held_by(gate)));
    ASSERT_TRUE(node.has_waiting(2));
    gate.open();
    slow = clients[0].receive_head();
    EXPECT_THAT(clients[1].receive(), Is(body));
  }

  const std::string body = content(64 * mebibyte);
  std::vector<Client> clients;
  Response slow;
};

INSTANTIATE_TEST_SUITE_P(Over, FallenOutOfAWindow, testing::Bool(), version_name);

TEST_P(FallenOutOfAWindow, ReaderFetchesTheRestItself) {
  EXPECT_EQ(origin.requests("/a"), 1);
  EXPECT_LE(node.metric("dbdcm_memory_bytes"), 4 * mebibyte);
  clients[0].receive_body(slow);
  EXPECT_THAT(slow, Is(body));
  EXPECT_EQ(origin.last_request("/a").first("If-Range"), R"("v1")");
}

TEST_P(FallenOutOfAWindow, ReaderIsCutOffIfTheFileHasChanged) {
  origin.serve("/a", cacheable(content(body.size(), 2)).with_ranges("v2"));
  clients[0].receive_body(slow);
  EXPECT_FALSE(slow.complete);
  EXPECT_TRUE(body.starts_with(slow.body));
}

TEST_P(Collapsing, UncacheableAnswerReleasesAllAtOnceAndIsRemembered) {
  // Nobody in a group is answered until all of it has reached the origin.
  std::array<std::latch, 2> groups{std::latch{19}, std::latch{20}};
  const auto url = origin.handle("/a", [&](Visit& visit) {
    visit.number == 1 ? gate.wait() : groups[visit.number > 20 ? 1 : 0].count_down();
    eventually([&] { return visit.number == 1 || groups[visit.number > 20 ? 1 : 0].try_wait(); },
               2 * patience);
    visit.send({std::to_string(visit.number), {"Cache-Control: no-store"}});
  });
  std::set<std::string> bodies;
  for (int round = 0; round < 2; ++round) {
    auto clients = crowd(node, 20, url);
    ASSERT_TRUE(round == 1 || node.has_waiting(20));
    gate.open();
    for (const Response& response : receive_all(clients)) bodies.insert(response.body);
  }
  EXPECT_EQ(bodies.size(), 40);
  origin.stop();
}

TEST_P(Collapsing, WaitersGetNeitherTheCookieNorAnotherVariant) {
  const auto url = origin.handle("/a", [&](Visit& visit) {
    visit.send(cacheable(visit.header("X-Shop"))
                   .with("Vary: X-Shop")
                   .with("Set-Cookie: id=1")
                   .held_by(gate));
  });
  auto ones = crowd(node, 5, url, {"X-Shop: 1"});
  auto twos = crowd(node, 5, url, {"X-Shop: 2"});
  ASSERT_TRUE(node.has_waiting(10));
  gate.open();
  const auto responses = receive_all(ones);
  EXPECT_THAT(responses, Each(Is("1")));
  EXPECT_THAT(receive_all(twos), Each(Is("2")));
  EXPECT_EQ(std::ranges::count(responses, "id=1",
                               [](const Response& response) { return response["Set-Cookie"]; }),
            1);
  EXPECT_EQ(origin.requests("/a"), 2);
}

TEST_P(Collapsing, ErrorIsNeitherMultipliedNorKept) {
  const auto url = origin.serve("/a", expired("old", "must-revalidate"));
  node.get(url);
  origin.serve("/a", Page{"a stack trace", {}}.with_status(500).held_by(gate));
  auto clients = crowd(node, 8, url);
  ASSERT_TRUE(node.has_waiting(8));
  gate.open();
  const auto responses = receive_all(clients);
  EXPECT_THAT(responses, Each(testing::Field(&Response::status, 500)));
  EXPECT_EQ(std::ranges::count(responses, "a stack trace", &Response::body), 1);
  EXPECT_EQ(origin.requests("/a"), 2);
  origin.serve("/a", cacheable("good"));
  EXPECT_THAT(node.get(url), Came("origin", "good"));
}

TEST_P(Collapsing, WaitersShareOneRevalidation) {
  const auto url = origin.serve("/a", expired("a").with_ranges());
  node.get(url);
  origin.serve("/a", cacheable("a").with_ranges().held_by(gate));
  auto clients = crowd(node, 8, url);
  ASSERT_TRUE(node.has_waiting(8));
  gate.open();
  EXPECT_THAT(receive_all(clients), Each(Is("a")));
  EXPECT_EQ(origin.requests("/a"), 2);
}

TEST_P(Collapsing, SignedInRequestNeitherWaitsNorIsWaitedFor) {
  const auto url = origin.handle("/a", [&](Visit& visit) {
    visit.send(cacheable("for " + visit.header("Authorization")).held_by(gate));
  });
  Client ann = node.ask(url, {"Authorization: Ann"});
  Client nobody = node.ask(url);
  Client bob = node.ask(url, {"Authorization: Bob"});
  EXPECT_TRUE(eventually([&] { return origin.requests("/a") == 3; }));
  gate.open();
  EXPECT_THAT(ann.receive(), Is("for Ann"));
  EXPECT_THAT(nobody.receive(), Is("for "));
  EXPECT_THAT(bob.receive(), Is("for Bob"));
}

}  // namespace
}  // namespace dbdcm::scenario
