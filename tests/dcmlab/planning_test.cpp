#include "scenarios/support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

Outcome dcmlab(std::string_view arguments) {
  return shell(fmt::format("cd {} && {} {}", scratch().string(), program("dcmlab"), arguments),
               120s);
}

/// A number in the top object of a report in JSON.
double top_figure(const Outcome& outcome, std::string_view key) {
  const std::string start = fmt::format("\n  \"{}\": ", key);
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
