#include <gmock/gmock.h>
#include <nlohmann/json.hpp>

#include "tools/dcmlab/report/writers.hpp"

namespace dbdcm::lab {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::Not;

Report sample(const std::string& text) {
  const Table table{
      .key = "results",
      .title = text,
      .columns = {{.key = "name", .label = "name"},
                  {.key = "mean_ms", .label = "mean", .unit = Unit::milliseconds, .group = "Time"},
                  {.key = "hits", .label = "hits", .unit = Unit::share, .group = "Hits"},
                  {.key = "cpu", .label = "CPU", .unit = Unit::number, .group = "Unknown"}},
      .rows = {{text, 1.5, 0.25, Cell{}}, {"b", 1234.0, Cell{}, Cell{}}}};
  const std::vector<Series> series{{.name = text, .values = {1, std::nullopt, 2, 900}}};
  return {.title = text,
          .command = text,
          .facts = {{.column = {.key = "requests", .label = text, .unit = Unit::count},
                     .value = 20000.0}},
          .tables = {table},
          .charts = {{.title = text, .places = {text, text, text, text}, .series = series},
                     {.kind = Chart::Kind::lines,
                      .title = text,
                      .x = {.label = text, .unit = Unit::count},
                      .places = {1.0, 2.0, 3.0, 4.0},
                      .series = series}},
          .method = {{.heading = text, .text = text, .listing = text}},
          .notes = {text},
          .problems = {text}};
}

TEST(Report, TextHasATableForEachGroupThatIsKnown) {
  EXPECT_EQ(to_text(sample("é")), R"(é
é: 20,000

Time
  name      mean
  é      1.50 ms
  b     1,234 ms

Hits
  name   hits
  é     25.0%
  b         -
)");
}

TEST(Report, ControlsAndStrayBytesDoNotReachATerminal) {
  EXPECT_EQ(printable("a\x1b[2J\n\xe9 \xc2\x9b \xc0\xaf 語"),
            R"(a\x1b[2J\x0a\xe9 \xc2\x9b \xc0\xaf 語)");
  EXPECT_THAT(to_text(sample("\x1b")), Not(HasSubstr("\x1b")));
}

TEST(Report, CsvKeepsTextFromBecomingAFormula) {
  EXPECT_EQ(to_csv(sample("a")), "name,mean_ms,hits,cpu\na,1.5,0.25,\nb,1234,,\n");
  EXPECT_THAT(to_csv(sample(R"(=A1,"x")")), HasSubstr(R"("'=A1,""x""",1.5)"));
  for (const std::string text : {"+1", "-1", "@a", " =1"}) {
    EXPECT_THAT(to_csv(sample(text)), HasSubstr("\n'" + text + ","));
  }
  EXPECT_THAT(to_csv(sample("a\n=1")), HasSubstr(R"(a\x0a=1,)"));
  EXPECT_EQ(to_csv({.facts = sample("a").facts}), "requests\n20000\n");
}

TEST(Report, JsonHasNullForWhatIsUnknown) {
  const auto json = nlohmann::json::parse(to_json(sample("\"\xe9")));
  EXPECT_EQ(json["requests"].dump(), "20000");
  EXPECT_EQ(json["results"][1].dump(), R"({"cpu":null,"hits":null,"mean_ms":1234,"name":"b"})");
  EXPECT_EQ(json["problems"][0], "\"\xef\xbf\xbd");
}

TEST(Report, HtmlKeepsTextFromBecomingMarkup) {
  const std::string page = to_html(sample(R"("><script>&)"));
  EXPECT_THAT(page, AllOf(HasSubstr("&quot;&gt;&lt;script&gt;&amp;"), Not(HasSubstr("<script")),
                          Not(HasSubstr("src=")), Not(HasSubstr("href="))));
}

TEST(Chart, AnAbsentValueLeavesAGapAndAWideRangeIsLogarithmic) {
  EXPECT_THAT(to_svg(sample("a").charts[1]),
              AllOf(HasSubstr(R"(d="M78.0 226.0M336.7 204.9L466.0 19.2")"), HasSubstr(">1,000<"),
                    HasSubstr("logarithmic")));
}

TEST(Chart, NothingButZerosCanBeDrawn) {
  for (const auto kind : {Chart::Kind::bars, Chart::Kind::lines}) {
    EXPECT_THAT(to_svg({.kind = kind, .places = {1.0}, .series = {{.values = {0}}}}),
                AllOf(HasSubstr(">0<"), Not(HasSubstr("nan")), Not(HasSubstr("inf"))));
  }
}

}  // namespace
}  // namespace dbdcm::lab
