#include "protocol/http/chunks.hpp"

#include <gmock/gmock.h>

namespace dbdcm::http {
namespace {

/// The body, with "?" after it if its end is doubtful.
std::string decoded(Sender sender, std::string bytes) {
  ChunkDecoder decoder{sender};
  const ChunkDecoder::Step step = decoder.decode(bytes);
  if (step.malformed) return "refused";
  if (!decoder.done()) return "unfinished";
  EXPECT_EQ(step.consumed, bytes.size());
  return std::string{step.data} + (decoder.is_doubtful() ? "?" : "");
}

TEST(Chunks, AServerIsForgivenMoreThanAClient) {
  const std::vector<std::array<std::string, 3>> cases{
      {"1\r\na\r\n02\r\nbc\r\n0\r\n\r\n", "abc", "abc"},
      {"1 \t\r\na\r\n0 ;=[\"\r\n\r\n", "a", "a"},
      {"1\r\na\r\n0\r\nContent-Length: 9\r\n\r\n", "a", "a"},
      {"1\r\na\r\n0\r\nGET http://a/ HTTP/1.1\r\n\r\n", "a?", "a?"},
      {"1\r\na\r\n0\r\nword\r\n\r\n", "a?", "a?"},
      {"1\na\n0\n\n", "refused", "a?"},
      {"1;x\na\r\n0\r\n\r\n", "refused", "a?"},
      {"1 octet\r\na\r\n0\r\n\r\n", "refused", "a?"},
      {"1 0\r\na\r\n0\r\n\r\n", "refused", "refused"},
      {"0x1\r\na\r\n0\r\n\r\n", "refused", "refused"},
      {"1;\rx\r\na\r\n0\r\n\r\n", "refused", "refused"},
      {"1\r\nab\r\n0\r\n\r\n", "refused", "refused"},
      {"\r\n0\r\n\r\n", "refused", "refused"},
      {"10000000000000000\r\n\r\n", "refused", "refused"},
      {"1\r\na\r\n0\r\n", "unfinished", "unfinished"},
  };
  for (const auto& [bytes, from_client, from_server] : cases) {
    EXPECT_EQ(decoded(Sender::client, bytes), from_client) << bytes;
    EXPECT_EQ(decoded(Sender::server, bytes), from_server) << bytes;
  }
}

TEST(Chunks, TheLimitIsOnEachSizeLineAndOnAllTrailers) {
  std::string chunks;
  std::string trailers;
  for (std::size_t i = 0; i < ChunkDecoder::longest_line; ++i) {
    chunks += "1\r\na\r\n";
    trailers += "A: b\r\n";
  }
  EXPECT_EQ(decoded(Sender::server, chunks + "0\r\n\r\n").size(), ChunkDecoder::longest_line);
  EXPECT_EQ(decoded(Sender::server, "0\r\n" + trailers), "refused");
  EXPECT_EQ(decoded(Sender::server, std::string(ChunkDecoder::longest_line + 1, '0')), "refused");
}

}  // namespace
}  // namespace dbdcm::http
