#include "protocol/http/range.hpp"

#include <bitset>

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <rapidcheck/gtest.h>

#include "protocol/http/extents.hpp"

// Section numbers are of RFC 9110.
namespace dbdcm::http {
namespace {

TEST(Range, S1412SelectsBytesOfABodyOf100) {
  const std::vector<std::pair<const char*, const char*>> cases{
      {"bytes=0-0", "0-0 "},
      {"Bytes=90-", "90-99 "},
      {"bytes=90-999", "90-99 "},
      {"bytes=90-99999999999999999999999", "90-99 "},
      {"bytes=-10", "90-99 "},
      {"bytes=-999", "0-99 "},
      {"bytes=50-59, ,0-9,10-19", "50-59 0-9 10-19 "},
      {"bytes=50-59,5-19,0-9", "0-19 50-59 "},
      {"bytes=0-,0-,0-", "0-99 "},
      {"bytes=100-,0-0", "0-0 "},
      {"bytes=100-", ""},
      {"bytes=-0", ""},
      {"bytes=99999999999999999999999-", ""},
  };
  for (const auto& [field, expected] : cases) {
    ASSERT_FALSE(parse_range(field).empty()) << field;
    std::string selected;
    for (const ByteRange range : resolve(parse_range(field), 100)) {
      selected += fmt::format("{}-{} ", range.begin, range.end - 1);
    }
    EXPECT_EQ(selected, expected) << field;
  }
}

TEST(Range, S142AnInvalidFieldIsIgnoredWhole) {
  for (const char* field :
       {"", "bytes=", "items=0-1", "bytes 0-1", "bytes=-", "bytes=5", "bytes=5-4", "bytes=0-1,x",
        "bytes=0 - 1", "bytes=--1", "bytes=0-1-2"}) {
    EXPECT_TRUE(parse_range(field).empty()) << field;
  }
  std::string field = "bytes=";
  for (std::size_t i = 0; i < most_ranges; ++i) field += "0-0,";
  EXPECT_EQ(parse_range(field).size(), most_ranges);
  EXPECT_TRUE(parse_range(field + "0-0").empty());
}

TEST(Range, IsWrittenAsItWasRead) {
  for (const char* field : {"bytes=1-2", "bytes=1-", "bytes=-2"}) {
    EXPECT_EQ(format_range(parse_range(field).at(0)), field);
  }
}

TEST(Range, S144ContentRange) {
  const ContentRange range = parse_content_range("bytes 5-9/10").value();
  EXPECT_EQ(range.bytes, (ByteRange{5, 10}));
  EXPECT_EQ(format_content_range(range.bytes, range.total), "bytes 5-9/10");
  EXPECT_EQ(format_content_range(range.bytes, std::nullopt), "bytes 5-9/*");
  for (const char* field :
       {"bytes 5-10/10", "bytes 5-4/10", "bytes 5-/10", "bytes -5/10", "bytes */10", "bytes 5-9/*",
        "bytes 5-9", "items 5-9/10", "bytes 0-1/9223372036854775808"}) {
    EXPECT_FALSE(parse_content_range(field)) << field;
  }
}

RC_GTEST_PROP(Extents, AreASetOfPositions, (const std::vector<std::uint16_t>& steps)) {
  constexpr std::size_t size = 32;
  Extents extents;
  std::bitset<size + 1> model;
  for (const std::uint16_t step : steps) {
    const std::uint64_t begin = step % size;
    const ByteRange range{begin, std::min(size, begin + ((step >> 5U) % 8))};
    const bool adds = (step >> 8U) % 3 != 0;
    adds ? extents.add(range) : extents.remove(range);
    for (std::size_t i = range.begin; i < range.end; ++i) model[i] = adds;
  }
  RC_ASSERT(extents.bytes() == model.count());
  RC_ASSERT(extents.runs().size() == (model & ~(model << 1U)).count());
  for (std::size_t from = 0; from < size; ++from) {
    ByteRange gap{from, from};
    while (model[gap.begin]) gap.end = ++gap.begin;
    while (gap.end < size && !model[gap.end]) ++gap.end;
    RC_ASSERT(extents.run_end(from) == gap.begin);
    RC_ASSERT(extents.first_gap({from, size}) == gap);
    RC_ASSERT(extents.covers({from, from + 1}) == model.test(from));
  }
}

}  // namespace
}  // namespace dbdcm::http
