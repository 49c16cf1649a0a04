// Trouble with the store costs hits, never answers.
#include <fstream>

#include <sys/resource.h>

#include "support/files.hpp"
#include "support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

/// The body of /SIZE/SEED.
std::string body_at(std::string_view path) {
  const auto parts = split_list(path, '/');
  return content(parse_decimal(parts.at(0)).value(), parse_decimal(parts.at(1)).value());
}

struct Disk : WithOrigin {
  Disk() {
    origin.handle("/*", [](Visit& visit) {
      Page page = cacheable(body_at(visit.request.target)).with_ranges();
      page.chunked = visit.request.target.ends_with("/chunked");
      visit.send(page);
    });
  }

  /// Fetches a path, checks its body, and returns where it came from.
  std::string fetch(const std::string& path) const {
    const Response response = node.get(origin.url(path));
    EXPECT_THAT(response, Is(body_at(path))) << path;
    return response.source();
  }

  /// Whether the node comes to keep a new object of this size over a restart.
  bool stores_again(std::size_t size) {
    const std::string path = fmt::format("/{}/777", size);
    fetch(path);
    node.restart();
    return fetch(path) == "local";
  }

  std::size_t complaints() const { return occurrences(node.log(), "disk store:"); }
  bool complains_once() const { return node.logs("disk store:") && complaints() == 1; }

  Node node{
      {R"(cache.disk_path = "store")", R"(cache.memory = "4MB")", R"(timeouts.drain = "10s")"}};
  const fs::path store = node.folder / "store";
};

TEST_F(Disk, EverythingIsAHitAfterARestartAndHasAged) {
  const std::vector<std::string> paths{
      "/0/1",        "/1000/1",         "/262144/1",         "/262145/1",
      "/30000000/1", "/1000/1/chunked", "/3000000/1/chunked"};
  for (const auto& path : paths) EXPECT_EQ(fetch(path), "origin");
  const Instant stored = Instant::clock::now();
  node.stop();
  ASSERT_TRUE(eventually([&] { return Instant::clock::now() > stored + 1s; }));
  node.start();
  for (const auto& path : paths) EXPECT_EQ(fetch(path), "local") << path;
  EXPECT_GE(parse_decimal(node.get(origin.url(paths[1]))["Age"]), 1);
  EXPECT_LE(node.metric("dbdcm_memory_bytes"), 4 * mebibyte);
}

TEST_F(Disk, HoldsWhatMemoryCannot) {
  for (const char* source : {"origin", "local"}) {
    for (int i = 0; i < 100; ++i) EXPECT_EQ(fetch(fmt::format("/100000/{}", i)), source) << i;
  }
  EXPECT_GT(node.metric(R"(evictions_total{tier="memory"})"), 50);
}

TEST_F(Disk, VariantsPartsRenewalsAndRemovalsSurviveARestart) {
  const auto varied = origin.handle("/varied", [](Visit& visit) {
    visit.send(cacheable(visit.header("X-Shop")).with("Vary: X-Shop"));
  });
  const auto renewed = origin.serve("/renewed", expired("a").with_ranges());
  for (const char* shop : {"X-Shop: 1", "X-Shop: 2"}) node.get(varied, {shop});
  node.get(renewed);
  node.get(origin.serve("/renewed", cacheable("a").with_ranges()));
  node.get(origin.url("/2000000/1"), {"Range: bytes=1000000-"});
  fetch("/500000/2");
  node.send("DELETE", origin.url("/500000/2"));
  node.restart();

  EXPECT_THAT(node.get(varied, {"X-Shop: 1"}), Came("local", "1"));
  EXPECT_THAT(node.get(varied, {"X-Shop: 2"}), Came("local", "2"));
  EXPECT_THAT(node.get(renewed), Came("local", "a"));
  EXPECT_FALSE(node.has(origin.url("/500000/2")));
  fetch("/2000000/1");
  EXPECT_EQ(origin.last_request("/2000000/1").first("Range"), "bytes=0-999999");
  node.restart();
  EXPECT_EQ(fetch("/2000000/1"), "local");
  EXPECT_EQ(files_under(store / "bodies").size(), 1);
}

TEST_F(Disk, StaysWithinItsSize) {
  node.restart(
      {R"(cache.disk_size = "16MB")", R"(cache.memory = "1MB")", R"(cache.replacement = "lru")"});
  std::uintmax_t largest = 0;
  for (int i = 0; i < 400; ++i) {
    fetch(fmt::format("/{}/{}", i / 100 % 2 == 0 ? 200'000 : 400'000, i));
    std::uintmax_t used = 0;
    std::error_code gone;
    for (const fs::path& file : files_under(store)) {
      used += std::max<std::intmax_t>(0, static_cast<std::intmax_t>(fs::file_size(file, gone)));
    }
    largest = std::max(largest, used);
  }
  EXPECT_LE(largest, 16 * mebibyte);
  EXPECT_GE(largest, 12 * mebibyte);
  EXPECT_EQ(fetch("/400000/390"), "local");
  EXPECT_EQ(fetch("/20000000/1"), "origin");
  EXPECT_EQ(fetch("/400000/390"), "local");
  EXPECT_EQ(complaints(), 0);
}

TEST_F(Disk, SurvivesFiftyKillsInTheMiddleOfWrites) {
  node.restart({R"(cache.disk_size = "64MB")"});
  std::mt19937 random{1};
  std::size_t hits = 0;
  const auto path_for = [](unsigned n) {
    return fmt::format("/{}/{}{}", std::array{500, 90'000, 700'000}[n % 3], n,
                       n % 2 == 0 ? "" : "/chunked");
  };
  for (unsigned round = 0, next = 0; round < 50; ++round) {
    const unsigned first = next;
    std::vector<Client> clients;
    while (clients.size() < 12) clients.push_back(node.ask(origin.url(path_for(next++))));
    for (std::size_t i = random() % 12; i < 12; ++i) clients[i].receive_head();
    node.kill();
    node.start();
    for (unsigned n = first - std::min(first, 6U); n < next; ++n) {
      hits += fetch(path_for(n)) == "local" ? 1 : 0;
    }
    ASSERT_FALSE(HasFailure()) << "in round " << round;
  }
  EXPECT_GT(hits, 200);
}

TEST_F(Disk, ObjectSurvivesAKillAndAHalfWrittenFileIsSweptAway) {
  const Gate gate;
  fetch("/1000/1");
  fetch("/1000000/1");
  const Instant last_byte = Instant::clock::now();
  const std::string body = content(2 * mebibyte);
  Client client = node.ask(origin.serve("/half", cacheable(body).held_at(mebibyte, gate)));
  Response response = client.receive_head();
  client.receive_body(response, mebibyte);
  ASSERT_TRUE(node.metric_reaches("dbdcm_disk_urls", 2));
  ASSERT_TRUE(eventually([&] { return Instant::clock::now() > last_byte + 1s; }));
  node.kill();
  node.start();
  EXPECT_EQ(fetch("/1000/1"), "local");
  EXPECT_EQ(fetch("/1000000/1"), "local");
  EXPECT_FALSE(node.has(origin.url("/half")));
  EXPECT_TRUE(eventually([&] { return files_under(store / "bodies").size() == 1; }));
}

TEST_F(Disk, BodyFileThatIsDeletedOrCutIsFetchedAgain) {
  const auto damage_all = [&](const std::function<void(const fs::path&)>& damage) {
    ASSERT_TRUE(node.metric_reaches("dbdcm_fetches", 0));
    std::ranges::for_each(files_under(store / "bodies"), damage);
  };
  const auto cut = [](const fs::path& file) {
    std::error_code gone;
    fs::resize_file(file, 1000, gone);
  };
  const std::vector<std::string> paths{"/1000000/1", "/1000000/2", "/1000000/3"};
  for (const auto& path : paths) fetch(path);
  damage_all(cut);
  for (const auto& path : paths) EXPECT_EQ(fetch(path), "origin");
  EXPECT_TRUE(complains_once());

  node.restart();
  damage_all(cut);
  for (const auto& path : paths) EXPECT_EQ(fetch(path), "origin");
  node.restart();
  fs::remove_all(store / "bodies");
  for (const auto& path : paths) EXPECT_EQ(fetch(path), "origin");
  EXPECT_TRUE(complains_once());
  node.restart();
  for (const auto& path : paths) EXPECT_EQ(fetch(path), "local");
}

TEST_F(Disk, DamagedDatabaseCostsOnlyHits) {
  // The header, the first table pages, one stored body, and everything after a point.
  const std::vector<std::pair<std::size_t, std::size_t>> wounds{
      {0, 100}, {4096, 16384}, {300'000, 16}, {200'000, 800'000}};
  for (const auto& [offset, size] : wounds) {
    node.stop();
    fs::remove_all(store);
    node.start();
    for (int i = 0; i < 20; ++i) fetch(fmt::format("/50000/{}", i));
    node.stop();
    std::fstream{store / "catalog.sqlite", std::ios::in | std::ios::out | std::ios::binary}.seekp(
        static_cast<std::streamoff>(offset))
        << content(size, 9);
    node.start();
    for (int i = 0; i < 20; ++i) fetch(fmt::format("/50000/{}", i));
    EXPECT_TRUE(complains_once()) << offset << node.log();
    EXPECT_TRUE(stores_again(1000)) << offset;
  }
}

TEST_F(Disk, MappedDatabaseServesHitsAndMayBeCutUnderTheNode) {
  const auto fetch_some = [&](int first, int end) {
    for (int i = first; i < end; ++i) fetch(fmt::format("/50000/{}", i));
  };
  fetch_some(0, 20);
  node.restart({"cache.disk_mmap = true"});
  ASSERT_TRUE(node.metric_reaches("disk_index_loaded", 1));
  fetch_some(0, 10);
  EXPECT_EQ(origin.requests("/50000/9"), 1);
  EXPECT_THAT(read_file(fmt::format("/proc/{}/maps", node.process().pid())),
              HasSubstr("catalog.sqlite"));
  fs::resize_file(store / "catalog.sqlite", 8192);
  fetch_some(10, 20);
  EXPECT_TRUE(complains_once()) << node.log();
  EXPECT_TRUE(stores_again(1000));
}

TEST_F(Disk, StoreThatIsDeletedUnderTheNodeIsMadeAgain) {
  fetch("/1000/1");
  ASSERT_TRUE(eventually([&] { return fs::exists(store / "ballast"); }));
  // The node may make a file while the folder is being emptied.
  ASSERT_TRUE(eventually([&] { return run({"rm", "-rf", store}).status == 0; }));
  fetch("/1000/2");
  EXPECT_TRUE(eventually([&] { return complaints() == 1; }));
  EXPECT_TRUE(stores_again(1'000'000));
}

TEST_F(Disk, WritesThatFailAreSurvived) {
  fetch("/1000/1");
  fetch("/1000/2");
  node.restart();
  // Past a file size limit every write fails, which SQLite reports as an I/O error. The limit
  // leaves room for the daemon's own messages.
  const auto limit_files_to = [&](rlim_t bytes) {
    const rlimit limit{bytes, RLIM_INFINITY};
    ASSERT_EQ(::prlimit(node.process().pid(), RLIMIT_FSIZE, &limit, nullptr), 0);
  };
  limit_files_to(2000);
  for (const char* path : {"/3000000/1", "/100000/1", "/3000000/2/chunked", "/100000/2"}) {
    EXPECT_EQ(fetch(path), "origin");
  }
  node.send("DELETE", origin.url("/1000/2"));
  EXPECT_EQ(fetch("/1000/1"), "local");
  EXPECT_FALSE(node.has(origin.url("/1000/2")));
  EXPECT_TRUE(complains_once());
  limit_files_to(RLIM_INFINITY);
  EXPECT_TRUE(stores_again(1'000'000));
  EXPECT_FALSE(node.has(origin.url("/1000/2")));
}

TEST_F(Disk, FullDiskStopsOnlyTheStoring) {
  node.stop();
  const fs::path mount = node.folder / "small";
  fs::create_directory(mount);
  node.start(
      {R"(cache.disk_path = "small/store")", R"(cache.memory = "1MB")"},
      {"unshare", "-rm", "sh", "-c",
       fmt::format(R"(mount -t tmpfs -o size=16m none {} && exec "$0" "$@")", mount.string())});
  const fs::path inside = fmt::format("/proc/{}/root{}", node.process().pid(), mount.string());
  fetch("/1000/1");

  const Gate gate;
  const std::string body = content(8 * mebibyte);
  Client client = node.ask(origin.serve("/big", cacheable(body).held_at(mebibyte, gate)));
  Response response = client.receive_head();
  client.receive_body(response, mebibyte);
  write_file(inside / "filler", std::string(16 * mebibyte, 'x'));
  gate.open();
  client.receive_body(response);
  EXPECT_THAT(response, Is(body));
  EXPECT_FALSE(node.has(origin.url("/big")));
  EXPECT_EQ(fetch("/1000/1"), "local");
  for (int i = 0; i < 30; ++i) fetch(fmt::format("/{}/{}", i % 2 == 0 ? 100'000 : 2'000'000, i));
  EXPECT_TRUE(complains_once());

  fs::remove(inside / "filler");
  EXPECT_THAT(node.get(origin.url("/big")), Came("origin", body));
  EXPECT_THAT(node.get(origin.url("/big")), Came("local", body));
}

TEST_F(Disk, RefusesAStoreThatIsInUseNewerOrForeign) {
  const fs::path config =
      Node{"b", new_host()}.configure({"cache.disk_path = " + quote(store.string())});
  const auto refusal = [&] {
    std::map<fs::path, std::string> before;
    for (const fs::path& file : files_under(store)) before[file] = read_file(file);
    const Outcome outcome = run({program("dbdcmd"), "--config", config});
    EXPECT_EQ(outcome.status, 1);
    EXPECT_EQ(files_under(store).size(), before.size());
    for (const auto& [file, bytes] : before) EXPECT_TRUE(read_file(file) == bytes) << file;
    return outcome.output;
  };
  ASSERT_TRUE(node.metric_reaches("dbdcm_disk_index_loaded", 1));
  EXPECT_THAT(refusal(), HasSubstr("another dbdcmd is using it"));
  node.stop();
  std::fstream{store / "catalog.sqlite", std::ios::in | std::ios::out | std::ios::binary}.seekp(63)
      << '\x03';
  EXPECT_THAT(refusal(), HasSubstr("it has format 3, from a later release"));
  fs::rename(store / "dbdcm-format-2", store / "dbdcm-format-4");
  EXPECT_THAT(refusal(), HasSubstr("it has format 4, from a later release"));
  fs::remove(store / "dbdcm-format-4");
  EXPECT_THAT(refusal(), HasSubstr("it is not a dbdcm store"));
}

}  // namespace
}  // namespace dbdcm::scenario
