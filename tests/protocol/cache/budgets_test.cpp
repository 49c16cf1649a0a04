#include "protocol/cache/budgets.hpp"

#include <gtest/gtest.h>

namespace dbdcm::cache {
namespace {

std::uint64_t room_in_megabytes(std::uint64_t limit, std::uint64_t small, std::uint64_t pinned) {
  return room_to_pin({limit * mebibyte, small * mebibyte, pinned * mebibyte}) / mebibyte;
}

TEST(Budgets, LargeBodiesInTransitGetHalfAtMostAndLittleOfWhatSmallOnesUse) {
  EXPECT_EQ(room_in_megabytes(256, 0, 0), 128);
  EXPECT_EQ(room_in_megabytes(256, 0, 125), 3);
  EXPECT_EQ(room_in_megabytes(256, 200, 0), 56);
  EXPECT_EQ(room_in_megabytes(256, 256, 0), 32);
  EXPECT_EQ(room_in_megabytes(256, 300, 40), 0);
  EXPECT_EQ(room_in_megabytes(4, 4, 0), 2);
  EXPECT_EQ(room_in_megabytes(0, 0, 0), 0);
}

}  // namespace
}  // namespace dbdcm::cache
