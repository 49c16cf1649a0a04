// Nodes on separate hosts, and what networks and machines do to them.
#include <shared_mutex>

#include "support/lan.hpp"
#include "support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

constexpr std::size_t hosts = 5;

struct Hosts : testing::Test {
  /// The datagrams of a miss, and of the sibling hit after it, with the owner on a third host.
  std::pair<std::uint64_t, std::uint64_t> cost(Settings settings, bool over_ipv6 = false) {
    const bool has_owner = settings.front().find("mode") == std::string::npos;
    Mesh mesh = lan.start_mesh(settings, over_ipv6);
    const auto base = origin.serve(fmt::format("/{}/*", ++runs), cacheable("a"));
    const auto url = has_owner ? mesh.url_owned_by(2, base) : base;
    const auto sent = [&] { return mesh.metric(R"(kind="lookup")"); };
    const std::uint64_t before = sent();
    EXPECT_THAT(mesh[0].get(url), Came("origin", "a"));
    const std::uint64_t miss = sent() - before;
    EXPECT_THAT(mesh[1].get(url), Came("sibling", "a"));
    // Answers may still be on their way after the first HIT. A node that has answered this has sent
    // them.
    for (const Node& node : mesh.nodes) run({program("icpctl"), "ping", "-c1", node.icp.text()});
    return {miss, sent() - before - miss};
  }

  const Lan lan{hosts};
  Origin origin{Lan::gateway()};
  int runs = 0;
};

TEST_F(Hosts, EachModeCostsWhatThePaperPredicts) {
  using testing::Pair;
  const std::string berkeley = R"(mesh.mode = "berkeley")";
  const std::string brief = R"(mesh.timeout = "300ms")";
  EXPECT_THAT(cost({"mesh.alpha = 2"}), Pair(2, 4));
  EXPECT_THAT(cost({R"(mesh.variant = "owner")"}, true), Pair(2, 4));
  EXPECT_THAT(cost({R"(mesh.variant = "direct")"}), Pair(2, 2));
  EXPECT_THAT(cost({R"(mesh.mode = "squid")"}), Pair(2 * (hosts - 1), 2 * (hosts - 1)));
  EXPECT_THAT(cost({berkeley, brief}), Pair(hosts - 1, hosts));
  EXPECT_THAT(cost({berkeley, brief, R"(mesh.group = "239.255.31.30:3131")"}), Pair(1, 2));
  write_file(scratch() / "key", "sealed multicast");
  EXPECT_THAT(cost({berkeley, brief, R"(mesh.group = "[ff02::3130]:3131")",
                    R"(mesh.group_interface = "eth0")", "mesh.group_ttl = 2",
                    R"(mesh.secret_file = "../key")"},
                   true),
              Pair(1, 2));

  const Mesh carp = lan.start_mesh({R"(mesh.mode = "carp")"});
  const auto url = origin.serve("/carp", cacheable("a"));
  for (const Node& node : carp.nodes) EXPECT_THAT(node.get(url), Is("a"));
  EXPECT_EQ(carp.metric(R"(source="sibling")"), hosts - 1);
  EXPECT_EQ(carp.metric(R"(kind="lookup")"), 0);
}

TEST_F(Hosts, SiblingWhoseHttpPortIsBlockedIsPassedOver) {
  Mesh mesh = lan.start_mesh({R"(mesh.timeout = "200ms")"});
  const auto base = origin.serve("/*", cacheable("a"));
  lan.filter(0, fmt::format("ip saddr 10.99.0.2 tcp dport {} drop", http_port));
  mesh[0].get(base + "blocked");
  EXPECT_THAT(mesh[1].get(base + "blocked"), Came("origin", "a"));
  EXPECT_TRUE(mesh[1].logs("is its TCP port open?"));
  lan.filter(0, "");
  mesh[0].get(base + "passed-over");
  EXPECT_THAT(mesh[1].get(base + "passed-over"), Came("origin", "a"));
}

/// Clients that check every body, at every node that the test has not taken out.
struct UnderLoad : Hosts {
  static std::string body_of(std::size_t n) { return content(n % 8 == 0 ? 400'000 : 5000, n); }

  UnderLoad() {
    origin.handle("/*", [](Visit& visit) {
      visit.send(
          cacheable(body_of(parse_decimal(visit.request.target.substr(1)).value())).with_ranges());
    });
    for (unsigned seed = 0; seed < 8; ++seed) {
      clients.emplace_back([this, seed](const std::stop_token& stop) {
        constexpr int most_requests = 50'000;
        std::mt19937 random{seed};
        for (int i = 0; i < most_requests && !stop.stop_requested() && !HasFailure(); ++i) {
          one_request(random);
        }
      });
    }
  }

  void one_request(std::mt19937& random) {
    const std::size_t host = random() % hosts;
    const std::shared_lock using_host{in_use[host]};
    if (out == host) return;
    // The objects in demand keep changing, so that lookups never cease.
    const std::size_t n = (answered / 4) + (random() % 20);
    EXPECT_THAT(mesh[host].get(origin.url("/" + std::to_string(n))), Is(body_of(n)))
        << "at host " << host;
    ++answered;
  }

  void take_out(std::size_t host) {
    out = host;
    const std::scoped_lock last_request_has_ended{in_use[host]};
  }

  void serve_a_while(std::size_t requests = 400) const {
    const std::size_t goal = answered + requests;
    EXPECT_TRUE(eventually([&] { return answered >= goal || HasFailure(); }, 4 * patience));
  }

  void expect_healed() const {
    ASSERT_TRUE(mesh.have_met());
    const std::uint64_t before = mesh.metric(R"(source="sibling")");
    serve_a_while();
    EXPECT_GT(mesh.metric(R"(source="sibling")"), before + 50);
  }

  Mesh mesh = lan.start_mesh({R"(mesh.timeout = "40ms")", R"(cache.memory = "32MB")"});
  std::array<std::shared_mutex, hosts> in_use;
  std::atomic<std::size_t> out = hosts;
  std::atomic<std::size_t> answered = 0;
  std::vector<std::jthread> clients;
};

TEST_F(UnderLoad, TenPercentOfPacketsAreLost) {
  for (std::size_t i = 0; i < hosts; ++i) {
    lan.filter(i, "ip saddr 10.99.0.1-10.99.0.9 numgen random mod 10 0 drop");
  }
  serve_a_while(600);
  EXPECT_GT(mesh.metric("lookup_timeouts"), 10);
  for (std::size_t i = 0; i < hosts; ++i) lan.filter(i, "");
  expect_healed();
}

TEST_F(UnderLoad, PartitionSplitsTheMeshAndHeals) {
  serve_a_while();
  for (std::size_t i = 0; i < hosts; ++i) {
    lan.filter(i,
               i < 2 ? "ip saddr 10.99.0.3-10.99.0.9 drop" : "ip saddr 10.99.0.1-10.99.0.2 drop");
  }
  for (std::size_t i = 0; i < hosts; ++i) {
    EXPECT_TRUE(mesh[i].metric_reaches(R"(state="down")", i < 2 ? 3 : 2));
  }
  serve_a_while();
  for (std::size_t i = 0; i < hosts; ++i) lan.filter(i, "");
  expect_healed();
}

TEST_F(UnderLoad, NodesRestartOneByOne) {
  for (std::size_t i = 0; i < hosts; ++i) {
    take_out(i);
    i % 2 == 0 ? mesh[i].stop() : mesh[i].kill();
    serve_a_while(150);
    mesh[i].start();
  }
  out = hosts;
  expect_healed();
}

TEST_F(UnderLoad, NodeFreezesAndThaws) {
  serve_a_while();
  take_out(0);
  mesh[0].process().freeze();
  for (std::size_t i = 1; i < hosts; ++i) EXPECT_TRUE(mesh[i].metric_reaches(R"(state="down")", 1));
  serve_a_while();
  mesh[0].process().thaw();
  out = hosts;
  expect_healed();
}

}  // namespace
}  // namespace dbdcm::scenario
