#include "base/text.hpp"

#include <gmock/gmock.h>
#include <rapidcheck/gtest.h>

#include "base/check.hpp"
#include "base/names.hpp"
#include "base/units.hpp"

namespace dbdcm {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

TEST(Text, CaseIsFoldedForAsciiLettersOnly) {
  EXPECT_EQ(lowercase("AZ@[\xC4"), "az@[\xC4");
  EXPECT_TRUE(equals_ignoring_case("ETag", "etag"));
  EXPECT_FALSE(equals_ignoring_case("[", "{"));
  EXPECT_TRUE(starts_with_ignoring_case("Bytes=0", "bytes="));
  EXPECT_FALSE(starts_with_ignoring_case("byte", "bytes="));
}

TEST(Text, TrimTakesSpacesAndTabsOnly) {
  EXPECT_EQ(trim(" \ta b\t "), "a b");
  EXPECT_EQ(trim(" \t"), "");
  EXPECT_EQ(trim("\ra\n"), "\ra\n");
}

TEST(Text, SplitOnceTellsAnEmptyHalfFromNone) {
  EXPECT_EQ(split_once("a=b=c", '=').before, "a");
  EXPECT_EQ(split_once("a=b=c", '=').after, "b=c");
  EXPECT_EQ(split_once("a=", '=').after, "");
  EXPECT_EQ(split_once("a", '=').after, std::nullopt);
}

TEST(Text, ListsAreSplitOutsideQuotes) {
  EXPECT_THAT(split_list(" a ,, b,"), ElementsAre("a", "b"));
  EXPECT_THAT(split_list(R"(a="1,2", b)"), ElementsAre(R"(a="1,2")", "b"));
  EXPECT_THAT(split_list(R"("\",", b)"), ElementsAre(R"("\",")", "b"));
  EXPECT_THAT(split_list(R"(a, "b, c\)"), ElementsAre("a", R"("b, c\)"));
  EXPECT_THAT(split_list("a;b,c", ';'), ElementsAre("a", "b,c"));
  EXPECT_THAT(split_list(" , "), IsEmpty());
}

TEST(Text, DecimalsAreDigitsAloneAndSaturate) {
  EXPECT_EQ(parse_decimal("007"), 7);
  EXPECT_EQ(parse_decimal("18446744073709551614"), UINT64_MAX - 1);
  EXPECT_EQ(parse_decimal("18446744073709551616"), UINT64_MAX);
  for (const char* text : {"", "+1", "-1", " 1", "1 ", "1.0", "0x1", "1e3"}) {
    EXPECT_EQ(parse_decimal(text), std::nullopt) << text;
  }
}

TEST(Text, Escaping) {
  EXPECT_EQ(percent_escape("a b\r\n\x7f\xff;%", ";"), "a%20b%0D%0A%7F%FF%3B%");
  EXPECT_EQ(quote("a\"\\\n\x7fé"), R"("a\"\\\u000a\u007fé")");
}

RC_GTEST_PROP(Text, AnythingEscapedIsOnePrintableWord, (const std::string& text)) {
  RC_ASSERT(std::ranges::all_of(percent_escape(text), [](char c) { return c > ' ' && c <= '~'; }));
}

RC_GTEST_PROP(Text, UnescapingUndoesEscaping, (const std::string& text)) {
  RC_ASSERT(percent_unescape(percent_escape(text, "%")) == text);
}

TEST(Text, NearestWordForgivesTypingErrors) {
  const std::vector<std::string> words{"memory", "disk_path", "disk_size"};
  EXPECT_EQ(nearest_word("memroy", words), "memory");
  EXPECT_EQ(nearest_word("DISKSIZE", words), "disk_size");
  EXPECT_EQ(nearest_word("disk_paths", words), "disk_path");
}

TEST(Names, GoBothWays) {
  enum class Colour : std::uint8_t { red, green };
  constexpr auto colours = names<Colour>("red", "green");
  EXPECT_EQ(colours[Colour::green], "green");
  EXPECT_EQ(colours.find("GREEN"), Colour::green);
  EXPECT_EQ(colours.find("blue"), std::nullopt);
}

TEST(CheckDeathTest, StopsTheProgramAndSaysWhere) {
  EXPECT_DEATH(check(false, "a miracle"), "text_test.cpp:.*expected: a miracle");
}

TEST(Units, Sizes) {
  for (const char* text : {"256MB", "256 mb", " 256MiB ", "0.25G", "262144k"}) {
    EXPECT_EQ(parse_size(text), 268'435'456) << text;
  }
  EXPECT_EQ(parse_size("0"), 0);
  for (const char* text : {"", "256", "MB", "-1MB", "1e3MB", "1MBs", "inf", "1,5G", "9999999TB"}) {
    EXPECT_EQ(parse_size(text), std::nullopt) << text;
  }
  EXPECT_EQ(format_size(512 * mebibyte), "512MB");
  EXPECT_EQ(format_size(1536 * mebibyte), "1536MB");
  EXPECT_EQ(format_size(0), "0B");
}

TEST(Units, Durations) {
  for (const char* text : {"90000ms", "90 s", "1.5min", "1.5m", "0.025 Hours"}) {
    EXPECT_EQ(parse_duration(text), 90s) << text;
  }
  for (const char* text : {"", "40", "-1s", "1h30m", "1MB"}) {
    EXPECT_EQ(parse_duration(text), std::nullopt) << text;
  }
  EXPECT_EQ(format_duration(48h), "2d");
  EXPECT_EQ(format_duration(90s), "90s");
  EXPECT_EQ(format_duration(40ms), "40ms");
}

RC_GTEST_PROP(Units, WhatIsWrittenReadsBack, (std::uint32_t number, std::uint8_t shift)) {
  const std::uint64_t amount = std::uint64_t{number} << (shift % 21);
  RC_ASSERT(parse_size(format_size(amount)).value() == amount);
  RC_ASSERT(parse_duration(format_duration(Seconds{number})).value().count() == number * 1000L);
}

}  // namespace
}  // namespace dbdcm
