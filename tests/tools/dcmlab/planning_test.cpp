#include "support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

Outcome dcmlab(std::string_view arguments) {
  return shell(fmt::format("cd {} && {} {}", scratch().string(), program("dcmlab"), arguments),
               120s);
}

/// A number in the top object of a report in JSON, or with a deeper indent in its first row.
double top_figure(const Outcome& outcome, std::string_view key, std::string_view indent = "  ") {
  const std::string start = fmt::format("\n{}\"{}\": ", indent, key);
  const std::size_t place = outcome.output.find(start);
  EXPECT_EQ(outcome.status, 0) << outcome.output;
  EXPECT_NE(place, std::string::npos) << key;
  return place == std::string::npos ? -1 : std::stod(outcome.output.substr(place + start.size()));
}

TEST(ModelCommand, HasItsFigureAtTheTopAndTakesEveryParameter) {
  EXPECT_NEAR(
      top_figure(dcmlab("model scale --clients 250000 --change slow --json"), "cacheable_hit_rate"),
      0.9, 0.01);
  const Outcome changed = dcmlab(
      "model scale --clients 2e7 --popular-lifetime 5min --unpopular-lifetime 85d --cacheable 0.5 "
      "--json");
  EXPECT_NEAR(top_figure(changed, "hit_rate"), 0.45, 0.005);
  EXPECT_THAT(dcmlab("model queue --preset today --nodes 10000").output,
              ContainsRegex("\n  squid +- .*\n  dbdcm +[0-9.]+ ms"));
  for (const char* bad : {"scale --clients 0", "scale --change brisk", "scale --origin-time 2",
                          "queue --nodes nan"}) {
    const Outcome refused = dcmlab(fmt::format("model {}", bad));
    EXPECT_EQ(refused.status, 2) << bad;
    EXPECT_THAT(refused.output, HasSubstr("expected"));
  }
}

TEST(SimCommand, ReplaysAPackedLogFromStandardInput) {
  // With room for two: miss, miss, hit, an error, miss, hit, an uncacheable request, miss.
  write_file(
      scratch() / "few.csv",
      "url,status\n/a,200\n/b,200\n/a,304\n/b,503\n/c,200\n/a,200\n/b?,200\n/b,200\nrubbish\n");
  ASSERT_EQ(shell(fmt::format("gzip -f {}/few.csv", scratch().string())).status, 0);
  const Outcome outcome = dcmlab(
      "sim --trace - --nodes 1 --replacement lru --cache-objects 2 --json -o few.html < "
      "few.csv.gz");
  EXPECT_EQ(top_figure(outcome, "requests"), 8);
  EXPECT_EQ(top_figure(outcome, "hit_rate"), 0.25);
  EXPECT_EQ(top_figure(outcome, "ideal_hit_rate"), 0.375);
  EXPECT_THAT(outcome.output, HasSubstr("unreadable lines: 1. The first is line 10"));
  EXPECT_THAT(read_file(scratch() / "few.html"),
              AllOf(HasSubstr("by its size"), HasSubstr("by its clients")));
  for (const auto& [bad, cause] : {std::pair{"--trace few.html", "not an access log"},
                                   {"-m squid --push-shared one", "dbdcm or hints"},
                                   {"--cluster 4 --distances 1ms", "expected 2"},
                                   {"-n 10001", "1 to 10000"}}) {
    const Outcome refused = dcmlab(fmt::format("sim {}", bad));
    EXPECT_EQ(refused.status, 2);
    EXPECT_THAT(refused.output, HasSubstr(cause));
  }
}

TEST(SimCommand, AgreesWithSixteenRealNodes) {
  for (const char* mode : {"dbdcm", "squid"}) {
    SCOPED_TRACE(mode);
    // With a long timeout and few requests at once, a busy machine changes no count.
    const std::string workload =
        fmt::format("-q --json -m {} -n 16 --requests 1500 --timeout 5s -s 1KB", mode);
    const Outcome real = dcmlab("compare --trials 0 -c 2 " + workload);
    const Outcome simulated = dcmlab("sim --origin-time 1ms --rate 1000 " + workload);
    const auto measured = [&real](std::string_view key) { return top_figure(real, key, "      "); };
    EXPECT_NEAR(top_figure(simulated, "hit_rate"), 1 - measured("misses"), 0.02);
    EXPECT_NEAR(top_figure(simulated, "local_hits"), measured("local_hits"), 0.02);
    EXPECT_NEAR(top_figure(simulated, "datagrams_per_request") / measured("datagrams_per_request"),
                1, 0.1);
  }
}

TEST(AdviseCommand, SaysWhenCooperationPaysAndPrintsAConfigurationThatLoads) {
  ASSERT_EQ(dcmlab("generate --requests 1500 --urls 600 --clients 40 > shared.log").status, 0);
  ASSERT_EQ(dcmlab("generate --requests 500 --urls 1000000 --zipf 0 > unshared.log").status, 0);
  ASSERT_EQ(dcmlab("generate --requests 1000 --urls 2 > popular.log").status, 0);
  for (const auto& [arguments, advice, peers] :
       {std::tuple{"shared.log --nodes 3", "Cooperation pays: run 3 nodes", 3U},
        {"shared.log --node-rate 60", "Cooperation pays: run 2 nodes", 2U},
        {"shared.log --node-disk 1MB", "Cooperation pays: run 4 nodes", 4U},
        {"shared.log", "would not pay: run one cache with 4 MB", 0U},
        {"shared.log --nodes 3 --distance 400ms", "would not pay: run 3 nodes without a mesh", 0U},
        {"shared.log --nodes 3 --distance 250ms", "though it would spare the origin", 0U},
        {"--without 192.0.2.1,192.0.2.2 shared.log --nodes 1", "One node, as you ask", 0U},
        {"popular.log --nodes 3", "less than two points", 0U},
        {"unshared.log --nodes 3", "nor would a cache", 0U}}) {
    SCOPED_TRACE(arguments);
    const Outcome outcome = dcmlab(fmt::format("advise {} --json --save advised.toml", arguments));
    EXPECT_EQ(outcome.status, 0);
    EXPECT_THAT(outcome.output, HasSubstr(advice));
    const Outcome checked =
        run({program("dbdcmd"), "--config", (scratch() / "advised.toml").string(), "--check"});
    EXPECT_EQ(checked.status, 0) << checked.output;
    EXPECT_EQ(occurrences(checked.output, "[[peer]]"), peers);
  }
}

struct Preload : WithOrigin {
  static Outcome preload(std::string_view list, std::string_view arguments) {
    write_file(scratch() / "list", list);
    return shell(fmt::format("{} preload {} {}", program("icpctl"), (scratch() / "list").string(),
                             arguments));
  }
};

TEST_F(Preload, EachNodeFetchesItsShareOfAPlan) {
  Mesh mesh{2};
  origin.serve("/*", cacheable("body"));
  // The paper's example: both want /a twice as much as /b, and each has room for one.
  write_file(scratch() / "two.csv", "client,url\nu,/a\nv,/a\nu,/a\nv,/a\nu,/b\nv,/b\n");
  const Outcome planned =
      dcmlab("plan --trace two.csv --nodes 2 --cache-objects 1 --save two.plan");
  ASSERT_EQ(planned.status, 0) << planned.output;
  const Outcome loaded = preload(
      read_file(scratch() / "two.plan"),
      fmt::format("--base {} -x {},{}", origin.url(), mesh[0].http.text(), mesh[1].http.text()));
  EXPECT_EQ(loaded.status, 0) << loaded.output;
  EXPECT_EQ(occurrences(loaded.output, "1 loaded, 4 bytes; 0 failed"), 2U);
  const bool first_has_a = mesh[0].has(origin.url("/a"));
  EXPECT_NE(mesh[0].has(origin.url("/b")), first_has_a);
  EXPECT_NE(mesh[1].has(origin.url("/a")), first_has_a);
  EXPECT_EQ(mesh[1].has(origin.url("/b")), first_has_a);
}

TEST_F(Preload, AListIsBoundedInRateAndFailuresAreNamed) {
  const Node node;
  const std::string good = origin.serve("/good", cacheable("body"));
  const std::string gone = origin.serve("/gone", cacheable("").with_status(404));
  const std::string secret = origin.serve("/secret", Page{"x", {"Cache-Control: private"}});
  const Instant start = Instant::clock::now();
  const Outcome outcome =
      preload(fmt::format("\xef\xbb\xbf# mine\r\n{}\r\n\r\n {} \r\n{}", gone, good, secret),
              "--rate 10 -x " + node.http.text());
  EXPECT_GE(Instant::clock::now() - start, 200ms);
  EXPECT_EQ(outcome.status, 1);
  EXPECT_THAT(outcome.output,
              AllOf(HasSubstr(gone + ": 404"), HasSubstr(secret + ": not stored: private"),
                    HasSubstr("1 loaded, 4 bytes; 2 failed")));
  EXPECT_TRUE(node.has(good));

  EXPECT_THAT(preload(good, "-x " + origin.endpoint().text()).output, HasSubstr("0 loaded"));

  const Endpoint nobody{.address = new_host(), .port = http_port};
  const Outcome partly =
      preload(fmt::format("{0}\n{0}\n{0}\n{0}\n", good),
              fmt::format("--everywhere --parallel 1 --rate 1000 --json -x {},{}", nobody.text(),
                          node.http.text()));
  EXPECT_EQ(partly.status, 1);
  EXPECT_EQ(occurrences(partly.output, "not tried"), 1U) << partly.output;
  EXPECT_THAT(partly.output, ContainsRegex("\"loaded\": ?4,[[:space:]]*\"failed\": ?4"));
}

TEST_F(Preload, ABadLineStopsItBeforeAnyFetch) {
  const Node node;
  const std::string url = origin.serve("/a", cacheable("body"));
  for (const auto& [line, cause] : {std::pair{"2 " + url, "for node 2"},
                                    {"/a", "--base"},
                                    {url + " b", "%20"},
                                    {url + "\xe9", "UTF-8"},
                                    {"ftp://a.test/", "http"}}) {
    const Outcome outcome = preload(fmt::format("{}\n{}\n", url, line), "-x " + node.http.text());
    EXPECT_EQ(outcome.status, 2);
    EXPECT_THAT(outcome.output, AllOf(HasSubstr("line 2"), HasSubstr(cause)));
  }
  EXPECT_EQ(origin.requests("/a"), 0U);
}

}  // namespace
}  // namespace dbdcm::scenario
