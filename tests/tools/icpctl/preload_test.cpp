#include <future>

#include "support/admin.hpp"
#include "support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

struct PreloadAllNodes : WithOrigin {
  static Outcome preload(const Node& node, std::string_view list, std::string_view arguments = "") {
    write_file(scratch() / "urls", list);
    return shell(fmt::format("{} preload --all-nodes --admin {} {} {}", program("icpctl"),
                             admin_of(node).text(), (scratch() / "urls").string(), arguments));
  }

  const std::string body = content(4 * mebibyte);
  const Gate gate;
};

TEST_F(PreloadAllNodes, WaitsUntilEachLiveNodeHoldsTheWholeObject) {
  Mesh mesh{3};
  const auto url = origin.serve("/big", cacheable(body).held_at(mebibyte, gate));
  const Outcome early = preload(mesh[0], url, "--time-limit 200ms");
  EXPECT_EQ(early.status, 1);
  EXPECT_EQ(occurrences(early.output, "not complete after 200ms"), 3U) << early.output;

  auto waiting = std::async(std::launch::async, [&] { return preload(mesh[1], url); });
  gate.open();
  const Outcome outcome = waiting.get();
  EXPECT_EQ(outcome.status, 0);
  EXPECT_EQ(occurrences(outcome.output, "1 loaded, 4194304 bytes; 0 failed"), 3U) << outcome.output;
  EXPECT_EQ(origin.body_bytes_sent(), body.size());
  origin.stop();
  for (const Node& node : mesh.nodes) EXPECT_THAT(node.get(url), Came("local", body));
}

TEST_F(PreloadAllNodes, FollowsTheRulesAndLeavesOutAPeerThatIsDown) {
  const Node absent{"absent", new_host()};
  Mesh mesh{
      2,
      {R"(rule = [{ match = "/signed", drop_query = ["sig"] }, { match = "/own", mesh = false }])"},
      {absent.as_peer()}};
  origin.serve("/*", cacheable("body"));
  const Outcome outcome = preload(mesh[0], "/signed?a=%20&sig=1\n/own\n", "--base " + origin.url());
  EXPECT_EQ(outcome.status, 0);
  EXPECT_THAT(outcome.output, HasSubstr("left out: absent"));
  EXPECT_EQ(occurrences(outcome.output, "2 loaded, 8 bytes; 0 failed"), 2U) << outcome.output;
}

TEST_F(PreloadAllNodes, NamesTheNodeAndTheCauseOfEachFailure) {
  Mesh mesh{2};
  mesh[1].restart({R"(cache.max_object_size = "1MB")"});
  ASSERT_TRUE(mesh.have_met());
  const auto big = origin.serve("/big", cacheable(body));
  const auto gone = origin.serve("/gone", cacheable("").with_status(404));
  const auto stale = origin.serve("/stale", expired("body"));
  const Outcome outcome = preload(mesh[0], fmt::format("{}\n{}\n{}\n", big, gone, stale));
  EXPECT_EQ(outcome.status, 1);
  EXPECT_THAT(outcome.output,
              AllOf(HasSubstr(fmt::format("at {}: {}: ", mesh[1].http.text(), big)),
                    HasSubstr(gone + ": 404"), HasSubstr("has not kept a fresh copy"),
                    HasSubstr(mesh[0].http.text() + ": 1 loaded, 4194304 bytes; 2 failed"),
                    HasSubstr(mesh[1].http.text() + ": 0 loaded, 0 bytes; 3 failed")));
}

TEST_F(PreloadAllNodes, AFetchThatBreaksOffFailsEverywhere) {
  Mesh mesh{2};
  const Outcome outcome = preload(mesh[0], origin.serve("/cut", cacheable(body).cut_at(mebibyte)));
  EXPECT_EQ(outcome.status, 1);
  EXPECT_EQ(occurrences(outcome.output, "0 loaded, 0 bytes; 1 failed"), 2U) << outcome.output;
}

TEST_F(PreloadAllNodes, RefusesWhatItCannotDo) {
  const Node node;
  const auto url = origin.serve("/a", cacheable("body"));
  for (const auto& [outcome, cause] : {std::pair{preload(node, url), "lone cache"},
                                       {preload(node, "1 " + url), "takes only URLs"},
                                       {preload(node, url, "--everywhere"), "excludes"}}) {
    EXPECT_EQ(outcome.status, 2);
    EXPECT_THAT(outcome.output, HasSubstr(cause));
  }
  EXPECT_EQ(origin.requests("/a"), 0U);
}

}  // namespace
}  // namespace dbdcm::scenario
