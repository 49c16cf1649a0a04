// Many threads at once, with every body checked. ThreadSanitizer runs these too.
#include "support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

struct Load : WithOrigin {
  static constexpr unsigned objects = 120;

  Load() {
    for (unsigned n = 0; n < objects; ++n) {
      bodies.push_back(content(std::array{300, 20'000, 150'000, 600'000}[n % 4], n));
      Page page = n % 5 == 0 ? expired(bodies[n]) : cacheable(bodies[n]);
      if (n % 11 == 0) page.headers = {"Cache-Control: no-store"};
      if (n % 7 == 0) page.with("Vary: X-Shop");
      page.chunked = n % 3 == 0;
      origin.serve("/" + std::to_string(n), page.with_ranges());
    }
  }

  void one_request(const Node& node, std::mt19937& random) const {
    const unsigned n = std::min(random() % objects, random() % objects);
    const std::string url = origin.url("/" + std::to_string(n));
    const std::string shop = fmt::format("X-Shop: {}", random() % 2);
    const std::size_t first = random() % bodies[n].size();
    switch (random() % 16) {
      case 0: EXPECT_EQ(node.send("POST", url, {}, "x").status, 200); break;
      case 1: EXPECT_EQ(node.ask(url).receive_head().status, 200); break;
      case 2: EXPECT_THAT(node.get(url, {shop, "Cache-Control: no-cache"}), Is(bodies[n])); break;
      case 3:
      case 4:
      case 5: {
        const Response part =
            node.get(url, {shop, fmt::format("Range: bytes={}-{}", first, first + 49'999)});
        EXPECT_TRUE(part.complete &&
                    part.body == (part.status == 206 ? bodies[n].substr(first, 50'000) : bodies[n]))
            << n << part;
        break;
      }
      default: EXPECT_THAT(node.get(url, {shop}), Is(bodies[n])) << n;
    }
  }

  void hammer(const Mesh& mesh) const {
    std::vector<std::jthread> clients;
    clients.reserve(12);
    for (unsigned seed = 0; seed < 12; ++seed) {
      clients.emplace_back([&, seed] {
        std::mt19937 random{seed};
        for (int i = 0; i < 200 && !HasFailure(); ++i) {
          one_request(mesh.nodes[random() % mesh.nodes.size()], random);
        }
      });
    }
    clients.clear();
    EXPECT_GT(mesh.metric(R"(source="sibling")"), 0);
    EXPECT_GT(mesh.metric("evictions_total"), 0);
    for (const Node& node : mesh.nodes) EXPECT_TRUE(node.metric_reaches("dbdcm_fetches", 0));
  }

  std::vector<std::string> bodies;
};

TEST_F(Load, InMemory) {
  hammer(Mesh{3, {"node.threads = 4", R"(cache.memory = "4MB")", R"(log.access = "access.log")"}});
}

TEST_F(Load, OnDisk) {
  const Mesh mesh{3,
                  {"node.threads = 4", R"(cache.memory = "2MB")", R"(cache.disk_path = "store")",
                   R"(cache.disk_size = "16MB")"}};
  hammer(mesh);
}

}  // namespace
}  // namespace dbdcm::scenario
