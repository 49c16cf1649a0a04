#include <fmt/format.h>
#include <gmock/gmock.h>
#include <rapidcheck/gtest.h>

#include "trickle.hpp"

namespace dbdcm::net {
namespace {

using namespace std::string_literals;
using enum HeadStatus;
using End = ReadBody::End;
using http::Framing;
using http::RequestHead;
using http::ResponseHead;

constexpr std::array<std::size_t, 5> steps{1, 2, 7, 4096, all_at_once};
constexpr Framing chunked{Framing::Kind::chunked};

template <class Head>
Head expect_head(const std::string& bytes, HeadStatus status) {
  Head head;
  for (const std::size_t step : steps) {
    const HeadResult result = read_head(bytes, head, step);
    EXPECT_EQ(result.status, status) << bytes.substr(0, 80) << " in steps of " << step;
    EXPECT_EQ(result.size, status == complete ? bytes.size() : 0);
    EXPECT_EQ(result.problem.empty(), status == complete || status == incomplete);
  }
  return head;
}

RequestHead expect_request(const std::string& lines, HeadStatus status = complete) {
  return expect_head<RequestHead>("POST / HTTP/1.1\r\n" + lines + "\r\n\r\n", status);
}

void expect_chunks(const std::string& bytes, const ReadBody& expected) {
  for (const std::size_t step : steps) {
    const ReadBody body = read_body(chunked, bytes, step);
    EXPECT_TRUE(body == expected) << bytes.substr(0, 80) << " in steps of " << step << " ends as "
                                  << static_cast<int>(body.end) << ", leaving " << body.rest;
  }
}

TEST(HeadParser, KeepsTheTargetAndFieldsAsSent) {
  const auto head = expect_head<RequestHead>(
      "M-SEARCH /a|{b}?[%\xc3\xa9 HTTP/1.0\r\nx-B:  1 \r\nA:\r\nX-b: 2\r\n\r\n", complete);
  EXPECT_EQ(head.method, "M-SEARCH");
  EXPECT_EQ(head.target, "/a|{b}?[%\xc3\xa9");
  EXPECT_EQ(head.version, http::Version::http_1_0);
  EXPECT_EQ(head.fields.wire(), "x-B: 1\r\nA: \r\nX-b: 2\r\n");
}

TEST(HeadParser, ReadsOneHeadAfterAnother) {
  std::string_view bytes =
      "HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\nHTTP/1.1 299 Odd\r\n\r\nbody";
  HeadParser parser;
  ResponseHead head;
  bytes.remove_prefix(parser.parse(bytes, head).size);
  EXPECT_EQ(head.status, 103);
  bytes.remove_prefix(parser.parse(bytes, head).size);
  EXPECT_EQ(serialize(head), "HTTP/1.1 299 Odd\r\n\r\n");
  EXPECT_EQ(bytes, "body");
}

TEST(HeadParser, AcceptsWhatRealSoftwareSends) {
  EXPECT_EQ(expect_head<RequestHead>("\r\n\r\nGET / HTTP/1.1\r\n\r\n", complete).method, "GET");
  EXPECT_EQ(expect_head<ResponseHead>("HTTP/1.1 200\r\nA: b\r\n\r\n", complete).status, 200);
  EXPECT_EQ(expect_request("A: b\r\n \tc").fields.first("A"), "b c");
  expect_request("Content-Length: 5000000000");
  expect_head<ResponseHead>("HTTP/1.1 200 OK\r\nContent-Length: 5000000000\r\n\r\n", complete);
}

TEST(HeadParser, EndsAHeadAtAnyEmptyLine) {
  for (const char* end : {"\n\n", "\r\n\n", "\n\r\n"}) {
    EXPECT_EQ(expect_head<RequestHead>("\nGET / HTTP/1.1\nA: b"s + end, complete).fields.first("A"),
              "b");
    EXPECT_EQ(expect_head<ResponseHead>("HTTP/1.1 404"s + end, complete).status, 404);
  }
  expect_head<RequestHead>("GET / HTTP/1.1\n", incomplete);
}

TEST(HeadParser, ReadsTheCleanFormOfASloppyHead) {
  const auto head = expect_head<ResponseHead>(
      "HTTP/1.1 200 OK\r\nA : b\r\nContent-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n",
      complete);
  EXPECT_EQ(head.fields.wire(), "Connection: close\r\nA: b\r\nTransfer-Encoding: chunked\r\n");
  const std::string fold(5000, 'c');
  EXPECT_EQ(expect_request("A: b\r\n " + fold).fields.first("A"), "b " + fold);
}

TEST(HeadParser, RefusesBrokenSyntax) {
  for (const std::string& lines :
       {"A : b"s, "Content-Length 1"s, ": b"s, " Host: b"s, "A: b\r\n\r\r\nC: d"s, "A: b\0c"s}) {
    expect_request(lines, malformed);
  }
  for (const char* line : {"GET /a b HTTP/1.1", " GET / HTTP/1.1", "GET /", "GET / FTP/1.1"}) {
    expect_head<RequestHead>(line + "\r\n\r\n"s, malformed);
  }
  for (const char* line : {"HTTP/1.1 20 OK", "HTTP/1.1 2000 OK", "RTSP/1.0 200 OK", "<html>"}) {
    expect_head<ResponseHead>(line + "\r\n\r\n"s, malformed);
  }
  expect_head<RequestHead>("PRI * HTTP/2.0\r\n\r\n", unsupported_version);
}

TEST(HeadParser, DoesNotWaitForAHeadThatCannotCome) {
  expect_head<RequestHead>("\x16\x03\x01", malformed);
  expect_head<RequestHead>("\x80\x2e\x01", malformed);
  expect_head<RequestHead>("GET / HTTP/1.1\r\nA: b\r\n\r", incomplete);
}

TEST(HeadParser, LimitsAreExact) {
  const std::size_t room = largest_head - "POST / HTTP/1.1\r\nA: \r\n\r\n"s.size();
  expect_request("A: " + std::string(room, 'a'));
  expect_request("A: " + std::string(room + 1, 'a'), too_large);
  expect_request("A: " + std::string(70'000, 'a'), too_large);

  const auto get = [](std::size_t size) {
    return "GET " + std::string(size, '/') + " HTTP/1.1\r\n\r\n";
  };
  expect_head<RequestHead>(get(longest_target), complete);
  expect_head<RequestHead>(get(longest_target + 1), target_too_long);
  expect_head<RequestHead>(get(100'000), target_too_long);

  std::string lines = "A: b";
  for (std::size_t i = 1; i < most_fields; ++i) lines += "\r\nA: b";
  expect_request(lines);
  expect_request(lines + "\r\nA: b", too_large);
}

TEST(HeadParser, EndlessEmptyLinesAndFoldsAreBounded) {
  std::string empty_lines;
  while (empty_lines.size() < largest_head) empty_lines += "\r\n";
  expect_head<RequestHead>(empty_lines, too_large);
  expect_request("A: b\r\n " + std::string(largest_head, 'c'), too_large);
  const std::string grows = "GET / HTTP/1.1\nA:" + std::string(largest_head - 20, 'b') + "\n\n";
  expect_head<RequestHead>(grows, too_large);
}

TEST(HeadParser, NoAmbiguousRequestGetsAFraming) {
  for (const char* lines : {
           "Content-Length: 1\r\nContent-Length: 2",
           "Content-Length: 1, 2",
           "Content-Length: +1",
           "Content-Length: 18446744073709551617",
           "Content-Length: 1\r\nTransfer-Encoding: chunked",
           "Transfer-Encoding: chunked\r\nContent-Length: 1",
           "Transfer-Encoding: gzip\r\nContent-Length: 1",
           "Transfer-Encoding: chunked, gzip",
           "Transfer-Encoding: gzip, chunked",
           "Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked",
       }) {
    RequestHead head;
    const HeadResult result = read_head("POST / HTTP/1.1\r\n"s + lines + "\r\n\r\n", head);
    EXPECT_TRUE(result.status == malformed || !request_framing(head)) << lines;
  }
  EXPECT_EQ(request_framing(expect_request("Content-Length: 1, 1"))->length, 1);
}

TEST(BodyDecoder, EndsWhereItsFramingSays) {
  for (const std::size_t step : steps) {
    EXPECT_EQ(read_body({}, "next", step), (ReadBody{End::whole, "", "next"}));
    EXPECT_EQ(read_body({Framing::Kind::length, 3}, "abcd", step),
              (ReadBody{End::whole, "abc", "d"}));
    EXPECT_EQ(read_body({Framing::Kind::length, 3}, "ab", step), (ReadBody{End::cut_off, "ab"}));
    EXPECT_EQ(read_body({Framing::Kind::until_close}, "ab", step), (ReadBody{End::whole, "ab"}));
  }
}

TEST(BodyDecoder, AnEmptyChunkedBodyMayTrickleIn) {
  expect_chunks("0\r\n\r\nnext", {End::whole, "", "next"});
}

TEST(BodyDecoder, DropsExtensionsAndTrailers) {
  expect_chunks("A;x=\"y\"\r\n0123456789\r\n0;z\r\nSet-Cookie: a\r\n\r\nnext",
                {End::whole, "0123456789", "next"});
}

TEST(BodyDecoder, TrailersHaveNoSayInTheFraming) {
  for (const char* trailer : {"Content-Length: 1", "Transfer-Encoding: chunked"}) {
    expect_chunks("1\r\na\r\n0\r\n"s + trailer + "\r\n\r\nnext", {End::whole, "a", "next"});
  }
}

TEST(BodyDecoder, ACutChunkedBodyIsNeverWhole) {
  const std::string bytes = "2\r\nab\r\n0\r\nA: b\r\n\r\n";
  for (std::size_t size = 0; size < bytes.size(); ++size) {
    EXPECT_EQ(read_body(chunked, bytes.substr(0, size)).end, End::cut_off) << size;
  }
}

TEST(BodyDecoder, RefusesBrokenChunks) {
  for (const char* bytes : {"x\r\n", "-1\r\na\r\n", "0x1\r\na\r\n", "1 1\r\na\r\n", "1\r\nab\r\n",
                            "1\na\r\n", "1\r\na\n", "1;\na\r\n", "10000000000000001\r\na\r\n"}) {
    expect_chunks(bytes + "0\r\n\r\n"s, {End::malformed});
  }
}

TEST(BodyDecoder, ExtensionsAndTrailersAreBounded) {
  expect_chunks("1;" + std::string(70'000, 'x'), {End::malformed});
  expect_chunks("0\r\nA: " + std::string(70'000, 'x') + "\r\n\r\n", {End::malformed});
}

TEST(BodyDecoder, BodiesAreNot) {
  const std::string large(9'000'000, 'x');
  const std::string bytes = fmt::format("{:x}\r\n{}\r\n0\r\n\r\n", large.size(), large);
  EXPECT_TRUE(read_body(chunked, bytes, 65'536) == (ReadBody{End::whole, large}));
}

RC_GTEST_PROP(BodyDecoder, AnySplitOfAnyChunksReadsTheSame,
              (const std::vector<std::string>& chunks, std::uint8_t step, bool has_trailer)) {
  std::string bytes;
  std::string data;
  for (const std::string& chunk : chunks) {
    if (!chunk.empty()) bytes += fmt::format("{:x}\r\n{}\r\n", chunk.size(), chunk);
    data += chunk;
  }
  bytes += has_trailer ? "0\r\nA: b\r\n\r\nnext" : "0\r\n\r\nnext";
  RC_ASSERT(read_body(chunked, bytes, step + 1U) == (ReadBody{End::whole, data, "next"}));
}

}  // namespace
}  // namespace dbdcm::net
