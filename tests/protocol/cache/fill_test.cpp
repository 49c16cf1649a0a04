#include "protocol/cache/fill.hpp"

#include "support.hpp"

namespace dbdcm::cache {
namespace {

using Source = mesh::NextSource::Kind;
using State = Fill::State;

constexpr FillTimeouts timeouts{.lookup = 40ms, .connect = 10s, .origin = 60s};

/// Writes down what the fill tells the mesh.
class RecordedLookup final : public FillLookup {
 public:
  void on_source_failure(const mesh::SourceFailure& failure) override {
    if (failure.is_final) {
      told.emplace_back("no more siblings");
      return;
    }
    const std::array kinds{"false hit", "unreachable", "other variant", "unshareable", "broke"};
    told.emplace_back(kinds.at(static_cast<std::size_t>(failure.kind)));
  }
  void on_head(VariantHash variant) override { told.push_back("head " + std::to_string(variant)); }
  bool confirm_source() override {
    told.emplace_back("confirm");
    return is_source_up;
  }
  void finish(mesh::FillOutcome outcome, const std::optional<icp::ObjectInfo>& copy) override {
    const std::array<std::string, 3> outcomes{"no copy", "copied", "fetched"};
    told.push_back(outcomes.at(static_cast<std::size_t>(outcome)) + (copy ? " " + copy->url : ""));
  }

  std::vector<std::string> told;
  bool is_source_up = true;
};

class FillMachine : public testing::Test {
 protected:
  void receive_from(Source source, bool is_resumable = true) {
    fill.on_next_source({.kind = source});
    fill.on_head(7, is_resumable);
  }

  RecordedLookup lookup;
  Fill fill{timeouts, &lookup};
};

TEST_F(FillMachine, GoesStraightUpstreamWithoutALookup) {
  Fill alone{timeouts, nullptr};
  EXPECT_EQ(alone.state(), State::asking_upstream);
  EXPECT_TRUE(alone.keeps_waiting(1s));
  alone.on_head(0, true);
  alone.on_not_stored();
  alone.on_body_end();
  alone.close(false);
  EXPECT_EQ(alone.state(), State::complete);
}

TEST_F(FillMachine, TheSourceDecidesTheNextState) {
  struct Case {
    Source source;
    bool may_redirect;
    State state;
    bool has_ended;
  };
  const std::vector<Case> cases{
      {Source::upstream, false, State::asking_upstream, false},
      {Source::copy, false, State::asking_sibling, false},
      {Source::join, false, State::asking_sibling, false},
      {Source::member, false, State::asking_sibling, false},
      {Source::nowhere, false, State::failed, true},
      {Source::upstream, true, State::asking_upstream, false},
      {Source::copy, true, State::redirected, true},
      {Source::nowhere, true, State::failed, true},
  };
  for (const auto& [source, may_redirect, state, has_ended] : cases) {
    Fill each{timeouts, &lookup, may_redirect};
    EXPECT_EQ(each.state(), State::locating);
    each.on_next_source({.kind = source});
    EXPECT_EQ(each.state(), state);
    EXPECT_EQ(each.has_ended(), has_ended);
  }
}

TEST_F(FillMachine, CopiesFromASibling) {
  receive_from(Source::copy);
  EXPECT_EQ(fill.state(), State::receiving);
  fill.on_body_end();
  EXPECT_EQ(fill.state(), State::complete);
  fill.close(true, icp::ObjectInfo{.url = "/a"});
  EXPECT_THAT(lookup.told, ElementsAre("head 7", "copied /a"));
}

TEST_F(FillMachine, PassesEachRefusalToTheMeshAndEndsUpstream) {
  for (const auto kind :
       {mesh::SourceFailure::Kind::false_hit, mesh::SourceFailure::Kind::unreachable}) {
    fill.on_next_source({.kind = Source::copy});
    fill.on_refusal({.kind = kind});
    EXPECT_EQ(fill.state(), State::locating);
  }
  receive_from(Source::upstream);
  EXPECT_FALSE(fill.is_resuming());
  fill.on_body_end();
  fill.close(true);
  EXPECT_THAT(lookup.told, ElementsAre("false hit", "unreachable", "head 7", "fetched"));
}

TEST_F(FillMachine, ResumesABreakAndReportsItsLastSource) {
  receive_from(Source::join);
  fill.on_break(true);
  EXPECT_EQ(fill.state(), State::locating);
  EXPECT_TRUE(fill.is_resuming());
  receive_from(Source::upstream);
  fill.on_body_end();
  fill.close(true);
  EXPECT_THAT(lookup.told, ElementsAre("head 7", "broke", "head 7", "fetched"));
}

TEST_F(FillMachine, GoesUpstreamAtTheFifthBreakHoweverManySiblingsRefused) {
  receive_from(Source::join);
  for (int breaks = 1; breaks <= 4; ++breaks) {
    fill.on_break(true);
    ASSERT_EQ(fill.state(), State::locating);
    fill.on_next_source({.kind = Source::join});
    fill.on_refusal({});
    // Only the first head says whether the body is resumable.
    receive_from(Source::join, false);
  }
  EXPECT_THAT(lookup.told, testing::Not(testing::Contains("no more siblings")));
  fill.on_break(true);
  EXPECT_EQ(lookup.told.back(), "no more siblings");
  receive_from(Source::upstream);
  fill.on_break(true);
  EXPECT_EQ(fill.state(), State::asking_upstream);
}

TEST_F(FillMachine, AsksTheOriginAgainWhileThatMakesHeadway) {
  receive_from(Source::upstream);
  lookup.told.clear();
  for (const std::uint64_t received : {0U, 10U, 100'000U, 0U, 0U, 100'000U, 0U, 0U}) {
    fill.on_break(true, received);
    ASSERT_EQ(fill.state(), State::asking_upstream);
    ASSERT_TRUE(fill.is_resuming());
    fill.on_head(7, true);
  }
  fill.on_break(true, 10);
  EXPECT_EQ(fill.state(), State::failed);
  EXPECT_THAT(lookup.told, testing::Each("head 7"));
}

TEST_F(FillMachine, DoesNotWaitTwiceForASilentOrigin) {
  receive_from(Source::upstream);
  EXPECT_FALSE(fill.keeps_waiting(fill.silence_limit()));
  fill.on_break(true, 100'000);
  EXPECT_EQ(fill.state(), State::failed);
}

TEST_F(FillMachine, SomeBreaksAreNotResumed) {
  struct Case {
    const char* why;
    Source source;
    bool is_resumable;
    bool is_wanted;
  };
  const std::vector<Case> cases{
      {"the origin broke off, and gave no validator", Source::upstream, false, true},
      {"no second response could finish it", Source::copy, false, true},
      {"nobody needs it", Source::copy, true, false},
  };
  for (const auto& [why, source, is_resumable, is_wanted] : cases) {
    SCOPED_TRACE(why);
    lookup.told.clear();
    Fill each{timeouts, &lookup};
    each.on_next_source({.kind = source});
    each.on_head(7, is_resumable);
    each.on_break(is_wanted);
    EXPECT_EQ(each.state(), State::failed);
    each.close(false, icp::ObjectInfo{.url = "/a"});
    EXPECT_THAT(lookup.told, ElementsAre("head 7", "no copy"));
  }
}

TEST_F(FillMachine, CanBeGivenUpWhileItLocates) {
  fill.on_failure();
  EXPECT_EQ(fill.state(), State::failed);
  fill.close(false);
  EXPECT_THAT(lookup.told, ElementsAre("no copy"));
}

TEST_F(FillMachine, AnOriginsResponseThatIsNotStoredEndsTheLookupAtOnceAndOnlyOnce) {
  receive_from(Source::upstream);
  fill.on_not_stored();
  EXPECT_THAT(lookup.told, ElementsAre("head 7", "no copy"));
  EXPECT_TRUE(fill.keeps_waiting(1s));
  fill.on_body_end();
  fill.close(false);
  EXPECT_THAT(lookup.told, ElementsAre("head 7", "no copy"));
}

TEST_F(FillMachine, ASiblingsResponseThatIsNotStoredCanStillBeResumed) {
  receive_from(Source::member);
  fill.on_not_stored();
  fill.on_break(true);
  EXPECT_THAT(lookup.told, ElementsAre("head 7", "broke"));
}

TEST_F(FillMachine, EachSourceHasItsTimeLimits) {
  struct Case {
    Source source;
    Duration check_interval;
    Duration head_limit;
    Duration body_limit;
  };
  const std::vector<Case> cases{
      {Source::upstream, 1s, 60s, 60s},
      {Source::copy, 250ms, 1160ms, 10160ms},
      {Source::join, 250ms, 70s, 70s},
      {Source::member, 250ms, 70s, 70s},
  };
  for (const auto& [source, check_interval, head_limit, body_limit] : cases) {
    SCOPED_TRACE(static_cast<int>(source));
    Fill each{timeouts, &lookup};
    each.on_next_source({.kind = source});
    for (const Duration limit : {head_limit, body_limit}) {
      EXPECT_EQ(each.check_interval(), check_interval);
      EXPECT_EQ(each.silence_limit(), limit);
      EXPECT_TRUE(each.keeps_waiting(limit - 1ms));
      EXPECT_FALSE(each.keeps_waiting(limit));
      if (each.state() != State::receiving) each.on_head(0, true);
    }
  }
}

TEST_F(FillMachine, TheLimitsFollowTheSettings) {
  EXPECT_EQ(fill.sibling_connect_limit(), 1160ms);
  const Fill other{{.lookup = 1s, .connect = 1s, .origin = 100ms}, nullptr};
  EXPECT_EQ(other.sibling_connect_limit(), 5s);
  EXPECT_EQ(other.check_interval(), 100ms);
}

TEST_F(FillMachine, StopsWaitingForASiblingThatTheMeshHasGivenUp) {
  fill.on_next_source({.kind = Source::join});
  EXPECT_TRUE(fill.keeps_waiting(250ms));
  lookup.is_source_up = false;
  EXPECT_FALSE(fill.keeps_waiting(500ms));
  fill.on_refusal({.kind = mesh::SourceFailure::Kind::unreachable});
  fill.on_next_source({.kind = Source::upstream});
  EXPECT_TRUE(fill.keeps_waiting(1s));
  EXPECT_THAT(lookup.told, ElementsAre("confirm", "confirm", "unreachable"));
}

TEST_F(FillMachine, AnEventOutOfTurnStopsTheProgram) {
  EXPECT_DEATH(fill.on_refusal({}), "can refuse");
  fill.on_next_source({});
  EXPECT_DEATH(fill.on_next_source({}), "names a source");
}

}  // namespace
}  // namespace dbdcm::cache
