#include "protocol/cache/checksums.hpp"

#include <algorithm>
#include <random>

#include <gtest/gtest.h>

#include "protocol/cache/checked_body.hpp"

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

/// Absent if the decoder refuses the input, or the input ends within a group.
std::optional<std::string> decoded(std::string_view wire, std::size_t step) {
  CheckedBodyDecoder decoder;
  std::string body;
  for (std::size_t at = 0; at < wire.size(); at += step) {
    for (std::string_view input = wire.substr(at, step); !input.empty();) {
      const auto block = decoder.decode(input);
      if (!block) return std::nullopt;
      body += *block;
    }
  }
  return decoder.is_between_groups() ? std::optional{body} : std::nullopt;
}

std::string as_group(std::string_view bytes) {
  return group_header(blocks_of(std::span{&bytes, 1})).append(bytes);
}

TEST(CheckedBody, ArrivesWholeHoweverItIsCut) {
  std::mt19937 random{1};
  const std::string large = noise(150'000, random);
  EXPECT_EQ(as_group("123456789"), std::string("\0\1\0\0\0\x09\xcb\xf4\x39\x26", 10) + "123456789");
  EXPECT_EQ(as_group(large).size(), size_as_one_group(large.size()));
  for (const std::size_t step : {1, 7, 65'536, 200'000}) {
    EXPECT_EQ(decoded(as_group("a") + as_group(large) + as_group("z"), step), "a" + large + "z");
  }
}

TEST(CheckedBody, NoFlippedBitAndNoCutGoesUnnoticed) {
  const std::string wire = as_group("one block");
  for (std::size_t bit = 0; bit < 8 * wire.size(); ++bit) {
    std::string damaged = wire;
    damaged[bit / 8] = static_cast<char>(damaged[bit / 8] ^ (1 << (bit % 8)));
    EXPECT_EQ(decoded(damaged, 3), std::nullopt) << bit;
  }
  for (std::size_t size = 1; size < wire.size(); ++size) {
    EXPECT_EQ(decoded(wire.substr(0, size), 3), std::nullopt) << size;
  }
}

}  // namespace
}  // namespace dbdcm::cache
