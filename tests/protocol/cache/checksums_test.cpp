#include "protocol/cache/checksums.hpp"

#include <algorithm>
#include <random>

#include <gtest/gtest.h>

namespace dbdcm::cache {
namespace {

std::string noise(std::size_t size, std::mt19937& random) {
  std::string bytes(size, '\0');
  std::ranges::generate(bytes, [&] { return static_cast<char>(random()); });
  return bytes;
}

TEST(BlockChecksums, AreTheStandardCrcOfAFullBlockInWhateverOrderItCame) {
  EXPECT_EQ(crc32_of("123456789"), 0xcbf43926);
  std::mt19937 random{1};
  const std::string body = noise(3 * checksum_block, random);
  for (int round = 0; round < 20; ++round) {
    std::vector<http::ByteRange> parts;
    for (std::uint64_t at = 0; at < body.size(); at = parts.back().end) {
      parts.push_back({at, std::min<std::uint64_t>(body.size(), at + 1 + (random() % 90'000))});
    }
    std::ranges::shuffle(parts, random);
    BlockChecksums checksums;
    for (const auto part : parts) checksums.add(part.begin, body.substr(part.begin, part.size()));
    for (std::uint64_t at = 0; at < body.size(); at += checksum_block) {
      EXPECT_EQ(checksums.at(at), crc32_of(body.substr(at, checksum_block)));
    }
  }
}

TEST(BlockChecksums, OfASparseBodyTakeRoomOnlyForWhatIsThere) {
  BlockChecksums checksums;
  http::Extents extents;
  for (const std::uint64_t at : {std::uint64_t{5}, std::uint64_t{50}, tebibyte - 1}) {
    checksums.add(at, "abc");
    extents.add({at, at + 3});
  }
  const std::string saved = checksums.save();
  EXPECT_EQ(saved.size(), 12);
  EXPECT_EQ(BlockChecksums::load(saved, extents).value().at(tebibyte), checksums.at(tebibyte));
  EXPECT_FALSE(BlockChecksums::load(saved.substr(4), extents));
  EXPECT_FALSE(BlockChecksums::load(saved + "more", extents));
}

}  // namespace
}  // namespace dbdcm::cache
