// An origin in trouble delays only the requests that need it.
#include <sys/socket.h>

#include "net/socket_address.hpp"
#include "support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

struct TroubledOrigin : OneNode {
  std::string silent_base() {
    return silent.handle("/*", [](Visit& visit) { visit.wait_for_close(); });
  }

  Origin silent{new_host()};
};

TEST_F(TroubledOrigin, HasALimitAndAQueueThatMovesOn) {
  node.restart({"upstream.max_pending = 2"});
  const Gate gate;
  const auto base = silent.serve("/*", cacheable("a").held_by(gate));
  std::vector<Client> clients;
  while (clients.size() < 10) clients.push_back(node.ask(base + std::to_string(clients.size())));
  ASSERT_TRUE(node.has_waiting(10));
  EXPECT_THAT(node.get(base + "more"), Fails(503, "connection_limit_reached"));
  EXPECT_THAT(node.send("POST", base, {}, "x"), Fails(503, "connection_limit_reached"));
  EXPECT_THAT(node.get(origin.serve("/a", cacheable("a"))), Came("origin", "a"));
  EXPECT_EQ(silent.connections(), 2);
  EXPECT_TRUE(node.logs("too many wait for it"));
  gate.open();
  EXPECT_THAT(receive_all(clients), Each(Is("a")));
}

TEST_F(TroubledOrigin, ThatNeverAnswersCannotTakeTheDescriptors) {
  node.stop();
  node.start({}, {"prlimit", "--nofile=256"});
  const auto base = silent_base();
  const auto healthy = origin.serve("/*", cacheable("a"));
  for (int i = 0; i < 300; ++i) {
    node.ask(base + std::to_string(i));
    if (i % 10 == 0) {
      EXPECT_THAT(node.get(healthy + std::to_string(i)), Came("origin", "a")) << i;
    }
  }
}

TEST_F(TroubledOrigin, FetchEndsWhenItsClientsHaveLeft) {
  const Gate never_opened;
  const auto stalls = origin.serve("/a", cacheable(content(1000)).held_at(10, never_opened));
  {
    std::array clients{node.ask(silent_base()), node.ask(stalls)};
    EXPECT_EQ(clients[1].receive_head().status, 200);
    ASSERT_TRUE(node.metric_reaches("dbdcm_fetches", 2));
    for (const Client& client : clients) net::set_reset_on_close(client.fd(), true);
  }
  EXPECT_TRUE(eventually([&] { return node.metric("dbdcm_fetches") == 0; }, 2 * patience));
  EXPECT_TRUE(eventually([&] { return silent.open_connections() == 0; }));
}

TEST_F(TroubledOrigin, ThatDropsConnectionAttemptsIsRememberedAndProbed) {
  node.restart({R"(timeouts.connect = "300ms")"});
  const auto base = silent.serve("/*", expired("old").with("Connection: close"));
  for (const char* name : {"a", "b"}) node.get(base + name);
  silent.stop();
  {
    // Linux drops connection attempts while the queue of a listener is full.
    const auto listener = net::bind_socket(silent.endpoint(), SOCK_STREAM);
    ASSERT_EQ(::listen(listener->get(), 0), 0);
    const Client fills_the_queue{silent.endpoint()};
    EXPECT_THAT(node.get(base + "a"), Came("stale-on-error", "old"));
    EXPECT_TRUE(node.logs("stale copies stand in for"));
    EXPECT_THAT(node.get(base + "b"), Came("stale-on-error", "old"));
    EXPECT_EQ(node.metric("dbdcm_origin_shortcuts_total"), 1);
    EXPECT_THAT(node.get(base + "c"), Fails(504, "connection_timeout"));
  }
  Origin back{silent.endpoint()};
  back.serve("/*", cacheable("new"));
  EXPECT_TRUE(eventually([&] { return node.get(base + "a").body == "new"; }));
}

}  // namespace
}  // namespace dbdcm::scenario
