// 64 clients, 8 nodes, one origin fetch.
#include "support/scenario.hpp"
#include "tools/icpctl/icp_client.hpp"

namespace dbdcm::scenario {
namespace {

struct OneFetch : WithOrigin, testing::WithParamInterface<const char*> {
  static constexpr std::size_t half = 300'000;

  std::vector<Client> stampede(const std::string& url, std::size_t variants = 1) {
    std::vector<Client> clients;
    while (clients.size() < 64) clients.push_back(mesh[clients.size() % 8].connect());
    for (std::size_t i = 0; i < 64; ++i) {
      clients[i].send(request("GET", url, {fmt::format("X-Shop: {}", ((i / 8) + i) % variants)}));
    }
    return clients;
  }

  /// The clients, and the seven nodes that have joined the eighth.
  bool all_are_waiting() const {
    return eventually([&] { return mesh.metric("waiting_requests") == 64 + 7; });
  }

  static std::vector<Response> receive_first_half(std::vector<Client>& clients) {
    std::vector<Response> responses;
    for (Client& client : clients) {
      client.receive_body(responses.emplace_back(client.receive_head()), half);
      EXPECT_EQ(responses.back().body.size(), half);
    }
    return responses;
  }

  Mesh mesh{8, {GetParam(), "node.threads = 1"}};
  const Gate head;
  const Gate rest;
  const std::string body = content(2 * half);
};
INSTANTIATE_TEST_SUITE_P(With, OneFetch,
                         testing::Values("mesh.alpha = 2", R"(mesh.variant = "owner")",
                                         R"(mesh.variant = "direct")",
                                         R"(mesh.update = "pessimistic")"));

TEST_P(OneFetch, ColdObjectStreamsToAll) {
  auto clients = stampede(origin.serve("/a", cacheable(body).held_by(head).held_at(half, rest)));
  ASSERT_TRUE(all_are_waiting());
  head.open();
  auto responses = receive_first_half(clients);
  rest.open();
  for (std::size_t i = 0; i < 64; ++i) clients[i].receive_body(responses[i]);
  EXPECT_THAT(responses, Each(Is(body)));
  EXPECT_EQ(origin.requests("/a"), 1);
}

TEST_P(OneFetch, PopularObjectThatExpires) {
  const auto url = origin.serve("/a", expired("old").with_ranges("old"));
  for (const Node& node : mesh.nodes) node.get(url);
  // An object expires long after its last fill, whose mark must not still be at the owner.
  ASSERT_TRUE(eventually([&] {
    return std::ranges::none_of(mesh.nodes, [&](const Node& node) {
      return icpctl::read_directory(node.icp, url, 10s)->body.filler.has_value();
    });
  }));
  const std::size_t before = origin.requests("/a");
  auto clients = stampede(origin.serve("/a", cacheable(body).with_ranges().held_by(head)));
  ASSERT_TRUE(all_are_waiting());
  head.open();
  EXPECT_THAT(receive_all(clients), Each(Is(body)));
  EXPECT_EQ(origin.requests("/a"), before + 1);
}

TEST_P(OneFetch, EachOfTwoVariants) {
  const std::array bodies{body, content(2 * half, 2)};
  const auto url = origin.handle("/a", [&](Visit& visit) {
    visit.send(cacheable(bodies.at(visit.header("X-Shop") == "1" ? 1 : 0))
                   .with("Vary: X-Shop")
                   .held_by(head)
                   .held_at(half, rest));
  });
  auto clients = stampede(url, 2);
  EXPECT_TRUE(all_are_waiting());
  head.open();
  auto responses = receive_first_half(clients);
  rest.open();
  for (std::size_t i = 0; i < 64; ++i) {
    clients[i].receive_body(responses[i]);
    EXPECT_THAT(responses[i], Is(bodies.at(((i / 8) + i) % 2)));
  }
  EXPECT_EQ(origin.requests("/a"), 2);
  origin.stop();
}

TEST_P(OneFetch, OthersFinishWhenTheFillerDies) {
  auto clients =
      stampede(origin.serve("/a", cacheable(body).with_ranges().held_by(head).held_at(half, rest)));
  ASSERT_TRUE(all_are_waiting());
  head.open();
  auto responses = receive_first_half(clients);
  const auto filler = static_cast<std::size_t>(origin.last_request("/a").first("Via")->at(4) - 'a');
  mesh[filler].kill();
  rest.open();
  for (std::size_t i = 0; i < 64; ++i) {
    clients[i].receive_body(responses[i]);
    EXPECT_EQ(responses[i].complete && responses[i].body == body, i % 8 != filler) << i;
  }
  EXPECT_EQ(origin.requests("/a"), 2);
}

TEST_P(OneFetch, AnswerThatCannotBeSharedSendsEveryoneToTheOrigin) {
  const auto url = origin.handle("/a", [&](Visit& visit) {
    visit.send(Page{"mine", {"Cache-Control: private"}}.held_by(visit.number == 1 ? head : rest));
  });
  auto clients = stampede(url);
  EXPECT_TRUE(all_are_waiting());
  head.open();
  EXPECT_TRUE(eventually([&] { return origin.requests("/a") == 64; }));
  rest.open();
  EXPECT_THAT(receive_all(clients), Each(Came("origin", "mine")));
  origin.stop();
}

using Siblings = WithOrigin;

TEST_F(Siblings, WaitForAnOriginThatTakesTenSeconds) {
  Mesh mesh{4};
  const Gate gate;
  const auto url = origin.serve("/a", cacheable("a").held_by(gate));
  const Instant start = Instant::clock::now();
  std::vector<Client> clients;
  // The later ones ask after the filler's first mark has lapsed.
  for (const Node& node : mesh.nodes) {
    clients.push_back(node.ask(url));
    ASSERT_TRUE(
        eventually([&] { return Instant::clock::now() > start + (2500ms * clients.size()); }));
  }
  gate.open();
  EXPECT_THAT(receive_all(clients), Each(Is("a")));
  EXPECT_EQ(origin.requests("/a"), 1);
}

TEST_F(Siblings, FinishWhenTheFillerFreezes) {
  Mesh mesh{3, {R"(mesh.timeout = "200ms")"}};
  const Gate gate;
  const std::string body = content(mebibyte);
  const auto url = origin.serve("/a", cacheable(body).with_ranges().held_at(1000, gate));
  Client first = mesh[0].ask(url);
  first.receive_head();
  Client second = mesh[1].ask(url);
  Response response = second.receive_head();
  second.receive_body(response, 1000);
  mesh[0].process().freeze();
  gate.open();
  second.receive_body(response);
  EXPECT_THAT(response, Is(body));
}

TEST_F(Siblings, FrozenPeerIsWrittenOffAndUsedAgainOnItsReturn) {
  Mesh mesh{2, {R"(mesh.timeout = "200ms")"}};
  const auto base = origin.serve("/*", cacheable("a"));
  const auto held = mesh.url_owned_by(0, base + "held");
  const auto owned = mesh.url_owned_by(1, base + "owned");
  mesh[1].get(held);
  mesh[1].process().freeze();
  EXPECT_THAT(mesh[0].get(owned), Came("origin", "a"));
  ASSERT_TRUE(mesh[0].metric_reaches(R"(state="down")", 1));
  const std::uint64_t timeouts = mesh[0].metric("lookup_timeouts");
  for (int i = 0; i < 20; ++i) EXPECT_THAT(mesh[0].get(base + std::to_string(i)), Is("a"));
  EXPECT_EQ(mesh[0].metric("lookup_timeouts"), timeouts);

  mesh[1].process().thaw();
  ASSERT_TRUE(mesh.have_met());
  ASSERT_TRUE(mesh[1].has(held));
  EXPECT_THAT(mesh[0].get(held), Came("sibling", "a"));
}

TEST_F(Siblings, OriginsErrorDoesNotCountAgainstTheSiblingThatRelaysIt) {
  Mesh mesh{2, {R"(mesh.mode = "carp")"}};
  const auto base = origin.serve("/*", Page{"down", {}}.with_status(503));
  for (int i = 0; i < 30; ++i) {
    EXPECT_EQ(mesh[0].get(base + std::to_string(i)).status, 503);
    EXPECT_EQ(origin.requests("/" + std::to_string(i)), 1);
  }
  EXPECT_GT(mesh[1].metric(R"(source="origin")"), 0);
  EXPECT_EQ(mesh.metric("false_hits") + mesh.metric(R"(state="down")"), 0);
}

TEST_F(Siblings, NodesThatEachTakeTheOtherForTheOwnerBothAnswer) {
  for (const std::string mode : {"dbdcm", "carp"}) {
    Mesh mesh{2};
    for (std::size_t i = 0; i < 2; ++i) {
      mesh[i].restart(
          {"mesh.mode = " + quote(mode),
           fmt::format("peer = [{}, {}]", mesh[i].as_peer(", weight = 0"), mesh[1 - i].as_peer())});
    }
    ASSERT_TRUE(mesh.have_met());
    const auto base = origin.serve("/*", cacheable("a"));
    for (int round = 0; round < 20; ++round) {
      const std::string url = fmt::format("{}{}{}", base, mode, round);
      Client one = mesh[0].ask(url);
      Client other = mesh[1].ask(url);
      EXPECT_THAT(one.receive(), Is("a"));
      EXPECT_THAT(other.receive(), Is("a"));
      EXPECT_LE(origin.requests(path_of(url)), 2);
    }
  }
}

using GapFromASibling = WithOrigin;

TEST_F(GapFromASibling, ThatIsStillReceivingChunksIsFilled) {
  Mesh mesh{2};
  const std::string body = content(400'000);
  const auto url = origin.serve("/a", cacheable(body).with_ranges());
  // Node b has the front and the end, so its download begins before it meets the gap.
  for (const char* range : {"Range: bytes=0-99999", "Range: bytes=200000-"})
    mesh[1].get(url, {range});
  const Gate gate;
  origin.serve("/a", cacheable(body).with_ranges().in_chunks().held_at(300'000, gate));
  Client first = mesh[0].ask(url);
  Response begun = first.receive_head();
  first.receive_body(begun, 300'000);

  EXPECT_THAT(mesh[1].get(url), Came("sibling", body));
  EXPECT_THAT(mesh[1].get(url), Came("local", body));
  EXPECT_EQ(origin.requests("/a"), 3);
  gate.open();
}

}  // namespace
}  // namespace dbdcm::scenario
