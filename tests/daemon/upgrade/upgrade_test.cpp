// SIGUSR2 starts the binary that is on disk, and nobody notices.
#include <sys/socket.h>
#include <sys/un.h>

#include "support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

struct LiveUpgrade : WithOrigin, testing::WithParamInterface<bool> {
  static Settings settings() {
    return {GetParam() ? R"(cache.disk_path = "store")" : R"(cache.disk_path = "off")"};
  }

  const Gate gate;
  const std::string large = content(3'000'000);
};
INSTANTIATE_TEST_SUITE_P(WithDisk, LiveUpgrade, testing::Bool());

TEST_P(LiveUpgrade, CacheStaysWarmAndTheOldProcessFinishesItsDownload) {
  Node node{settings()};
  const auto small = origin.serve("/small", cacheable("small").with("Vary: X-Shop"));
  const auto stored = origin.serve("/large", cacheable(large).with_ranges());
  const auto part = origin.serve("/part", cacheable(large).with_ranges());
  Client kept_alive = node.connect();
  for (const char* shop : {"X-Shop: 1", "X-Shop: 2"}) kept_alive.get(small, {shop});
  kept_alive.get(stored);
  kept_alive.get(part, {"Range: bytes=100-199"});
  ASSERT_TRUE(node.metric_reaches("dbdcm_fetches", 0));
  Client downloading = node.ask(origin.serve("/slow", cacheable(large).held_at(1'000'000, gate)));
  Response download = downloading.receive_head();
  const std::string half_sent = request("GET", stored);
  Client sending = node.connect();
  sending.send(half_sent.substr(0, 20));

  ASSERT_TRUE(node.upgrade()) << node.log();
  EXPECT_EQ(node.metric(R"(upgrades_total{result="done"})"), 1);
  EXPECT_THAT(kept_alive.get(small, {"X-Shop: 1"}), Came("local", "small"));
  EXPECT_THAT(sending.send(half_sent.substr(20)).receive(), Came("local", large));
  EXPECT_TRUE(node.has(small, {"X-Shop: 2"}) && node.has(part, {"Range: bytes=100-199"}));
  EXPECT_TRUE(node.old_process().is_running());

  gate.open();
  downloading.receive_body(download);
  EXPECT_THAT(download, Is(large));
  EXPECT_EQ(node.old_process().wait(), 0);
  EXPECT_THAT(downloading.get(stored), Came("local", large));
  EXPECT_THAT(node.log(), Not(HasSubstr("warning")));
}

TEST_P(LiveUpgrade, NoRequestIsRefusedAndPeersSeeNoOutage) {
  Mesh mesh{2, settings()};
  const auto base = origin.serve("/*", cacheable("a"));
  for (int i = 0; i < 20; ++i) mesh[0].get(base + std::to_string(i));
  {
    std::vector<std::jthread> clients;
    for (const bool keeps_alive : {true, true, false, false}) {
      clients.emplace_back([&, keeps_alive](const std::stop_token& stop) {
        for (Client client = mesh[0].connect(); !stop.stop_requested() && !HasFailure();) {
          if (!keeps_alive) client = mesh[0].connect();
          EXPECT_THAT(client.get(base + "0"), Came("local", "a"));
        }
      });
    }
    for (int round = 0; round < 3; ++round) {
      ASSERT_TRUE(mesh[0].upgrade()) << mesh[0].log();
      EXPECT_EQ(mesh[0].old_process().wait(), 0);
    }
  }
  EXPECT_THAT(mesh[1].log(), Not(HasSubstr("is down")));
  for (int i = 0; i < 20; ++i) {
    const auto url = base + std::to_string(i);
    ASSERT_TRUE(eventually([&] { return !mesh.holders(url).empty(); }));
    EXPECT_THAT(mesh[1].get(url), Came("sibling", "a"));
  }
}

TEST_P(LiveUpgrade, ChangeThatEndsInTheOldProcessReachesTheNewest) {
  Node node{settings()};
  const auto url = origin.handle("/a", [&](Visit& visit) {
    if (visit.request.method == "PUT") gate.wait();
    visit.send(cacheable("a"));
  });
  node.get(url);
  Client putting = node.connect();
  putting.send(request("PUT", url, {}, "b"));
  ASSERT_TRUE(eventually([&] { return origin.requests("/a") == 2; }));
  ASSERT_TRUE(node.upgrade() && node.upgrade()) << node.log();
  EXPECT_TRUE(node.has(url));
  gate.open();
  EXPECT_EQ(putting.receive().status, 200);
  EXPECT_TRUE(eventually([&] { return !node.has(url); }));
}

TEST_P(LiveUpgrade, ConnectionThatCannotMoveGetsOneMoreAnswerAndItsPurgeCounts) {
  Node node{settings()};
  const auto url = origin.serve("/a", cacheable("a"));
  node.get(url);
  Client logged_in = node.connect();
  logged_in.get(url, {"Authorization: NTLM abc"});
  const std::string purge = request("PURGE", url);
  logged_in.send(purge.substr(0, 10));
  ASSERT_TRUE(node.upgrade()) << node.log();
  EXPECT_TRUE(node.has(url));
  EXPECT_THAT(logged_in.send(purge.substr(10)).receive(), Is("purged: a\n"));
  EXPECT_TRUE(logged_in.is_closed());
  EXPECT_FALSE(node.has(url));
}

TEST_P(LiveUpgrade, OldProcessGoesOnIfTheNewOneCannotStart) {
  Node node{"a", new_host()};
  node.daemon = node.folder / "dbdcmd";
  const auto install = [&](const fs::path& binary) {
    fs::remove(node.daemon);
    fs::create_symlink(binary, node.daemon);
  };
  install(program("dbdcmd"));
  node.start(settings());
  const auto url = origin.serve("/a", cacheable(large));
  node.get(url);
  const auto expect_failure = [&](std::string_view why) {
    EXPECT_FALSE(node.upgrade());
    EXPECT_THAT(node.log(), HasSubstr(why));
    EXPECT_THAT(node.get(url), Came("local", large));
  };
  install("/bin/false");
  expect_failure("does not start as a dbdcmd that can take over");
  install(node.folder / "missing");
  expect_failure("No such file or directory");
  install(program("dbdcmd"));
  node.configure({R"(cache.memory = "much")"});
  expect_failure("cache.memory: expected");
  node.configure({R"(cache.memory = "32MB")", R"(log.access = "no/such/folder")"});
  expect_failure("no/such/folder");
  EXPECT_EQ(node.metric(R"(upgrades_total{result="failed"})"), 4);

  node.configure({R"(log.access = "off")"});
  ASSERT_TRUE(node.upgrade()) << node.log();
  EXPECT_THAT(node.get(url), Came("local", large));
}

TEST_P(LiveUpgrade, OldProcessKeepsToItsLimitAndHoldsNeitherPortsNorStore) {
  Mesh mesh{1, settings()};
  Node& node = mesh[0];
  const auto url = origin.serve("/a", cacheable(large).held_at(1000, gate));
  Client first = node.ask(url);
  Response outlasts_a_crash = first.receive_head();
  node.configure({R"(timeouts.upgrade_drain = "100ms")"});
  ASSERT_TRUE(node.upgrade());
  node.kill();
  node.start();

  Client second = node.ask(url);
  Response too_slow = second.receive_head();
  ASSERT_TRUE(node.upgrade());
  EXPECT_EQ(node.old_process().wait(), 0);
  second.receive_body(too_slow);
  EXPECT_FALSE(too_slow.complete);
  EXPECT_TRUE(node.logs("timeouts.upgrade_drain has passed; connections cut: 1"));
  gate.open();
  first.receive_body(outlasts_a_crash);
  EXPECT_THAT(outlasts_a_crash, Is(large));
}

TEST(LiveUpgradeUnderSystemd, ServiceManagerLearnsTheNewProcessBeforeThatSpeaks) {
  const fs::path path = scratch() / "notify";
  const net::Descriptor manager{::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0)};
  sockaddr_un address{.sun_family = AF_UNIX};
  path.string().copy(address.sun_path, sizeof address.sun_path - 1);
  ASSERT_EQ(::bind(manager.get(), reinterpret_cast<sockaddr*>(&address), sizeof address), 0);
  const auto next_notice = [&] {
    std::array<char, 256> text{};
    eventually(
        [&] { return ::recv(manager.get(), text.data(), text.size() - 1, MSG_DONTWAIT) > 0; });
    return std::string{text.data()};
  };
  Node node{"a", new_host()};
  node.start({}, {"env", "NOTIFY_SOCKET=" + path.string()});
  EXPECT_THAT(next_notice(), HasSubstr("READY=1"));
  ASSERT_TRUE(node.upgrade());
  EXPECT_EQ(next_notice(), fmt::format("MAINPID={}", node.process().pid()));
  EXPECT_THAT(next_notice(), HasSubstr("READY=1"));
  EXPECT_EQ(node.old_process().wait(), 0);
  char more = 0;
  EXPECT_LT(::recv(manager.get(), &more, 1, MSG_DONTWAIT), 0);
}

}  // namespace
}  // namespace dbdcm::scenario
