// A disk that is slow, or hangs, delays only the requests that need it.
#include <fcntl.h>
#include <unistd.h>

#include "support/files.hpp"
#include "support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

struct SlowDisk : WithOrigin {
  void SetUp() override {
    if (::access("/dev/fuse", W_OK) != 0) GTEST_SKIP() << "this needs /dev/fuse";
    for (const char* name : {"backing", "mount"}) fs::create_directory(node.folder / name);
    node.start({"node.threads = 1", R"(cache.disk_path = "mount/store")",
                R"(cache.memory = "16MB")", R"(cache.scrub_rate = "0B")"},
               {"unshare", "-rm", program("slow_disk"), node.folder / "backing",
                node.folder / "mount", node.folder / "control"});
    ASSERT_TRUE(node.metric_reaches("dbdcm_disk_index_loaded", 1));
  }
  void TearDown() override { set_disk("0"); }

  void set_disk(std::string_view state) const { write_file(node.folder / "control", state); }
  std::string store(const std::string& path, const std::string& body) {
    const std::uint64_t stored = node.metric("dbdcm_disk_urls");
    std::string url = origin.serve(path, cacheable(body).with_ranges());
    node.get(url);
    EXPECT_TRUE(node.metric_reaches("dbdcm_disk_urls", stored + 1));
    return url;
  }
  fs::path file_in_mount() {
    return files_under(fmt::format("/proc/{}/root{}/mount/store/bodies", node.process().pid(),
                                   node.folder.string()))
        .at(0);
  }

  const std::string large = content(12 * mebibyte);
  Node node{"a", new_host()};
};

TEST_F(SlowDisk, ThatHangsIsPassedByAndUsedAgainAfterwards) {
  const auto purged = store("/purged", "old");
  set_disk("hang");
  const auto base = origin.serve("/*", cacheable(large));
  EXPECT_THAT(node.get(base + "under-way"), Came("origin", large));
  EXPECT_TRUE(node.logs("the disk has not answered for 3 s"));
  EXPECT_EQ(node.metric("dbdcm_disk_hung"), 1);
  EXPECT_THAT(node.get(base + "later"), Came("origin", large));
  const Response report = node.send("PURGE", purged);
  EXPECT_EQ(report.status, 504);
  EXPECT_THAT(report.body, HasSubstr("not reached: the disk of a"));
  EXPECT_FALSE(node.has(purged));

  set_disk("0");
  ASSERT_TRUE(node.logs("the disk answers again"));
  EXPECT_FALSE(node.has(purged));
  EXPECT_THAT(node.get(base + "after"), Came("origin", large));
  EXPECT_THAT(node.get(base + "after"), Came("local", large));
}

TEST_F(SlowDisk, BlockThatWasCheckedIsCheckedAgainWhenItIsReadBack) {
  const auto url = store("/large", large);
  ASSERT_THAT(node.get(url), Came("local", large));
  flip_bit(files_under(node.folder / "backing/store/bodies").at(0), 1'500'000);
  drop_from_page_cache(file_in_mount());
  // The daemon reads the second megabyte ahead, and reading the file waits until that has come.
  EXPECT_EQ(node.get(url, {"Range: bytes=0-1048575"}).status, 206);
  ASSERT_NE(read_file(file_in_mount()), large);
  EXPECT_THAT(node.get(url), Is(large));
  EXPECT_EQ(node.metric("dbdcm_damaged_blocks_total"), 1);
}

TEST_F(SlowDisk, FileThatIsPartlyInThePageCacheHoldsUpNoOtherClient) {
  const auto small = store("/small", "small");
  const auto url = store("/large", large);
  EXPECT_THAT(node.get(url), Came("local", large));
  // Both ends of every megabyte stay.
  const net::Descriptor file{::open(file_in_mount().c_str(), O_RDONLY | O_CLOEXEC)};
  ASSERT_EQ(
      ::posix_fadvise(file.get(), mebibyte + (256 * kibibyte), 512 * kibibyte, POSIX_FADV_DONTNEED),
      0);
  set_disk("hang");

  Client client = node.ask(url);
  Response response = client.receive_head();
  client.receive_body(response, mebibyte);
  EXPECT_THAT(node.get(small), Came("local", "small"));
  client.receive_body(response);
  EXPECT_THAT(response, Is(large));
  EXPECT_EQ(origin.last_request("/large").first("Range"), "bytes=1048576-12582911");
}

TEST_F(SlowDisk, WritesThatItCannotTakeAreSkippedAndLeaveNoOlderVersion) {
  const auto changing = store("/changing", content(100'000));
  const auto base = origin.serve("/*", cacheable(content(100'000)));
  set_disk("500");
  Client client = node.connect();
  for (int i = 0; i < 300; ++i) {
    if (i == 100) {
      origin.serve("/changing", cacheable(content(100'000, 2)));
      client.get(changing, {"Cache-Control: no-cache"});
    }
    client.get(base + std::to_string(i));
  }
  EXPECT_GT(node.metric("dbdcm_disk_skipped_writes_total"), 100);
  EXPECT_LE(node.metric("dbdcm_memory_bytes"), 16 * mebibyte);
  set_disk("0");
  EXPECT_THAT(node.get(changing), Is(content(100'000, 2)));
}

}  // namespace
}  // namespace dbdcm::scenario
