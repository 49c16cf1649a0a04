#include "protocol/dns_search.hpp"

#include <gmock/gmock.h>

namespace dbdcm {
namespace {

using testing::ElementsAre;
using Outcome = DnsSearch::Outcome;

std::vector<std::string> names_asked(std::string_view name, std::string_view resolv_conf,
                                     Outcome outcome = Outcome::no_answer) {
  DnsSearch search{name, SearchList::parse(resolv_conf)};
  std::vector names{search.name()};
  while (search.advance(outcome)) names.push_back(search.name());
  return names;
}

TEST(DnsSearch, DotsDecideWhetherTheNameItselfIsFirstOrLast) {
  EXPECT_THAT(names_asked("a", "search x y."), ElementsAre("a.x.", "a.y.", "a."));
  EXPECT_THAT(names_asked("a.b", "search x"), ElementsAre("a.b.", "a.b.x."));
  EXPECT_THAT(names_asked("a.b", "search x\noptions rotate ndots:2"),
              ElementsAre("a.b.x.", "a.b."));
  EXPECT_THAT(names_asked("a", "search . x x"), ElementsAre("a.", "a.x."));
  EXPECT_THAT(names_asked("a", ""), ElementsAre("a."));
}

TEST(DnsSearch, AbsoluteNameGetsNoDomain) {
  EXPECT_THAT(names_asked("a.b.", "search x\noptions ndots:5"), ElementsAre("a.b."));
}

TEST(DnsSearch, TimeoutLeavesOnlyTheNameItself) {
  EXPECT_THAT(names_asked("a", "search x y", Outcome::timeout), ElementsAre("a.x.", "a."));
  EXPECT_THAT(names_asked("a.b", "search x y", Outcome::timeout), ElementsAre("a.b."));
}

TEST(SearchList, LastLineCountsAndCommentsDoNot) {
  const auto list = SearchList::parse(
      "domain old\r\nsearch\tx  y # z\r\n;search w\nsearch\noptions ndots:99\noptions ndots:x");
  EXPECT_THAT(list.domains, ElementsAre("x", "y"));
  EXPECT_EQ(list.ndots, 15);
  EXPECT_THAT(SearchList::parse("search x\ndomain y z").domains, ElementsAre("y"));
}

}  // namespace
}  // namespace dbdcm
