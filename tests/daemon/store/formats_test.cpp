// A store of every released format opens whole.
#include "support/files.hpp"
#include "support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

struct StoreFormat : testing::Test {
  void copy_fixture(int format) const {
    fs::remove_all(store);
    fs::copy(fs::path{DBDCM_SOURCE_DIR} / fmt::format("tests/fixtures/store-format-{}", format),
             store, fs::copy_options::recursive);
  }

  Response stored(std::string_view path, Headers headers = {}) const {
    headers.emplace_back("Cache-Control: only-if-cached, max-stale");
    return node.get(fmt::format("http://127.0.0.1:18080{}", path), headers);
  }

  void expect_whole() const {
    EXPECT_THAT(stored("/small"), Came("local", "small\n"));
    EXPECT_EQ(stored("/small")["ETag"], R"("1")");
    EXPECT_THAT(stored("/large"), Came("local", std::string(300'000, 'L')));
    EXPECT_THAT(stored("/varied", {"Accept-Language: de"}), Came("local", "de\n"));
    EXPECT_THAT(stored("/varied", {"Accept-Language: en"}), Came("local", "en\n"));
    EXPECT_THAT(stored("/partial", {"Range: bytes=12-14"}), IsPart("bytes 12-14/26", "mno"));
    EXPECT_EQ(stored("/partial").status, 504);
    EXPECT_TRUE(node.metric_reaches("dbdcm_disk_urls", 4));
    EXPECT_THAT(node.log(), Not(HasSubstr("disk store:")));
  }

  void expect_damage_to_be_found() {
    node.stop();
    for (const fs::path& file : files_under(store / "bodies")) {
      if (fs::file_size(file) == 300'000) flip_bit(file, 200'000);
    }
    node.start();
    EXPECT_EQ(stored("/large").status, 504);
    EXPECT_GE(node.metric("dbdcm_damaged_blocks_total"), 1);
  }

  Node node{"a", new_host()};
  const fs::path config = node.configure({R"(cache.disk_path = "store")"});
  const fs::path store = node.folder / "store";
};

TEST_F(StoreFormat, TwoOpensWithItsChecksums) {
  copy_fixture(2);
  node.start();
  expect_whole();
  expect_damage_to_be_found();
}

TEST_F(StoreFormat, MissingCatalogIsReported) {
  copy_fixture(2);
  fs::remove(store / "catalog.sqlite");
  node.start();
  EXPECT_TRUE(node.logs("catalog.sqlite is missing"));
}

TEST_F(StoreFormat, OneOpensAndItsFilesGetChecksums) {
  copy_fixture(1);
  node.start({R"(cache.scrub_rate = "0B")"});
  expect_whole();
  EXPECT_TRUE(node.logs("the store now has format 2"));
  EXPECT_TRUE(fs::exists(store / "dbdcm-format-2") && !fs::exists(store / "dbdcm-format-1"));
  node.restart({R"(cache.scrub_rate = "64MB")"});
  ASSERT_TRUE(eventually([&] { return node.metric("dbdcm_scrubbed_bytes_total") > 300'000; }));
  expect_whole();
  expect_damage_to_be_found();
}

/// strace kills the daemon at the first of its calls that change a file, then at the second, and so
/// on.
TEST_F(StoreFormat, MigrationSurvivesAKillAtEveryWrite) {
  int kills = 0;
  for (const std::string call : {"rename", "pwrite64", "fdatasync"}) {
    for (int nth = 1;; ++nth) {
      SCOPED_TRACE(fmt::format("{} number {}", call, nth));
      copy_fixture(1);
      Process daemon{{"strace", "-D", "-f", "-o", "/dev/null", "-e", "trace=/^" + call, "-e",
                      fmt::format("inject=/^{}:signal=KILL:when={}", call, nth), node.daemon,
                      "--config", config},
                     node.folder / "traced"};
      const auto has_migrated = [&] {
        const std::string page = Client{{node.host, admin_port}}.get("/metrics").body;
        return testing::Value(page, ContainsRegex("\ndbdcm_scrubbed_bytes_total 3[0-9]{5}"));
      };
      ASSERT_TRUE(eventually([&] { return !daemon.is_running() || has_migrated(); }));
      const bool was_killed = !daemon.is_running();
      daemon.signal(SIGKILL);
      daemon.wait();
      node.start();
      expect_whole();
      node.stop();
      if (!was_killed || HasFailure()) break;
      ++kills;
    }
  }
  EXPECT_GE(kills, 10);
}

}  // namespace
}  // namespace dbdcm::scenario
