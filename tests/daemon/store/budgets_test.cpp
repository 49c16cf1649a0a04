// Transfers stay within their share of a tier, and leave the hot set alone.
#include <sys/resource.h>

#include "support/memory.hpp"
#include "support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

struct Budgets : OneNode {
  void warm(int objects, std::size_t size) {
    origin.serve("/hot/*", cacheable(content(size)));
    for (int round = 0; round < 3; ++round) {
      for (int i = 0; i < objects; ++i) node.get(origin.url(fmt::format("/hot/{}", i)));
    }
  }

  int still_stored(int objects) const {
    int stored = 0;
    for (int i = 0; i < objects; ++i)
      stored += node.has(origin.url(fmt::format("/hot/{}", i))) ? 1 : 0;
    return stored;
  }

  /// Clients that have read a head and nothing more.
  std::vector<std::pair<Client, Response>> stall(int clients, const std::string& base) const {
    std::vector<std::pair<Client, Response>> stalled;
    for (int i = 0; i < clients; ++i) {
      Client client = node.ask(base + std::to_string(i));
      Response head = client.receive_head();
      stalled.emplace_back(std::move(client), std::move(head));
    }
    return stalled;
  }
};

TEST_F(Budgets, SlowClientsOfLargeBodiesKeepNeitherMemoryNorTheHotSet) {
  const std::string body = content(14 * mebibyte);
  for (const bool is_chunked : {false, true}) {
    node.restart({R"(cache.memory = "32MB")"});
    Page page = cacheable(body);
    page.chunked = is_chunked;
    warm(100, 150'000);
    auto stalled = stall(12, origin.serve("/large/*", page));
    for (auto& [client, response] : stalled) {
      EXPECT_LE(node.metric("dbdcm_memory_bytes"), 32 * mebibyte);
      client.receive_body(response);
      EXPECT_THAT(response, Is(body));
    }
    EXPECT_EQ(still_stored(100), 100) << is_chunked;
  }
}

TEST_F(Budgets, LargeBodyTakesThePlaceOfIdleLargeOnes) {
  node.restart({R"(cache.memory = "32MB")"});
  const auto base = origin.serve("/*", cacheable(content(12 * mebibyte)));
  for (const char* name : {"a", "b", "c", "d"}) {
    EXPECT_THAT(node.get(base + name)["Cache-Status"], HasSubstr("; stored")) << name;
    ASSERT_TRUE(node.metric_reaches("dbdcm_client_connections", 0));
    ASSERT_TRUE(node.metric_reaches("dbdcm_fetches", 0));
  }
}

TEST_F(Budgets, ChunkedBodyLargerThanTheDiskLeavesTheHotSet) {
  node.restart(
      {R"(cache.memory = "1MB")", R"(cache.disk_path = "store")", R"(cache.disk_size = "32MB")"});
  warm(100, 200'000);
  const std::string body = content(48 * mebibyte);
  EXPECT_THAT(node.get(origin.serve("/large", cacheable(body).in_chunks())), Is(body));
  EXPECT_EQ(still_stored(100), 100);
}

TEST_F(Budgets, BodyOverMaxObjectSizeIsPassedOn) {
  for (const char* disk : {R"(cache.disk_path = "off")", R"(cache.disk_path = "store")"}) {
    node.restart({R"(cache.max_object_size = "1MB")", disk});
    for (const std::size_t size : {mebibyte, mebibyte + 1}) {
      for (Page page : {cacheable(content(size)), cacheable(content(size)).in_chunks()}) {
        const auto url = origin.serve(fmt::format("/{}/{}", size, page.chunked), page);
        EXPECT_THAT(node.get(url), Is(*page.body));
        EXPECT_EQ(node.has(url), size == mebibyte) << url << disk;
      }
    }
  }
}

TEST_F(Budgets, NodeGoesOnWhenTheSystemRefusesMemory) {
  if (is_sanitized()) GTEST_SKIP() << "a sanitizer ends the process when an allocation fails";
  const std::string body = content(4 * mebibyte);
  const auto base = origin.serve("/*", cacheable(body));
  const rlimit limit{process_size(node, "VmSize"), RLIM_INFINITY};
  ASSERT_EQ(::prlimit(node.process().pid(), RLIMIT_AS, &limit, nullptr), 0);
  for (int i = 0; i < 50; ++i) EXPECT_THAT(node.get(base + std::to_string(i)), Is(body)) << i;
  EXPECT_TRUE(node.logs("the system refuses more memory"));
  const rlimit lifted{RLIM_INFINITY, RLIM_INFINITY};
  ASSERT_EQ(::prlimit(node.process().pid(), RLIMIT_AS, &lifted, nullptr), 0);
  EXPECT_GT(node.metric("dbdcm_failed_allocations_total"), 0);
}

}  // namespace
}  // namespace dbdcm::scenario
