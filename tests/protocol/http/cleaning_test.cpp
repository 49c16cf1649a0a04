#include "protocol/http/cleaning.hpp"

#include <gmock/gmock.h>

namespace dbdcm::http {
namespace {

using Rewrites = std::vector<std::pair<std::string, std::string>>;

/// The clean head with "|" for each CR LF, which must need no further cleaning.
template <class Clean>
std::string cleaned(Clean clean, const std::string& head) {
  const Result<std::string> result = clean(head);
  if (!result) return "refused";
  const Result<std::string> again = clean(*result);
  EXPECT_TRUE(again && *again == *result) << head;
  std::string text = *result;
  for (std::size_t at = text.find("\r\n"); at != std::string::npos; at = text.find("\r\n", at))
    text.replace(at, 2, "|");
  return text;
}

void expect_response_fields(const Rewrites& cases) {
  for (const auto& [sloppy, clean] : cases) {
    EXPECT_EQ(cleaned(clean_response_head, "HTTP/1.1 200 OK\r\n" + sloppy + "\r\n\r\n"),
              clean == "refused" ? clean : "HTTP/1.1 200 OK|" + clean + "||");
  }
}

TEST(Cleaning, StatusLines) {
  for (const auto& [sloppy, clean] : Rewrites{
           {"HTTP/1.1 200", "HTTP/1.1 200 ||"},
           {" http/1.0\t 404Not\1Found ", "HTTP/1.0 404 Not Found||"},
           {"HTTP/1.2 404.3 Gone", "HTTP/1.1 404 Gone||"},
           {"HTTP/2 200 OK", "HTTP/1.0 200 OK||"},
           {"ICY 200 OK", "HTTP/1.0 200 OK||"},
           {"HTTP/1.1 2000 OK", "refused"},
           {"HTTP/1.1 OK", "refused"},
           {"HTTP/ 200 OK", "refused"},
       }) {
    EXPECT_EQ(cleaned(clean_response_head, sloppy + "\n\n"), clean);
  }
}

TEST(Cleaning, RequestLines) {
  for (const auto& [sloppy, clean] : Rewrites{
           {"GET \t/a\thttp/1.0 ", "GET /a HTTP/1.0||"},
           {"GET /a HTTP/1.2", "GET /a HTTP/1.1||"},
           {"GET /a b HTTP/1.1", "refused"},
           {"GET /a\rb HTTP/1.1", "refused"},
           {"GET/a HTTP/1.1", "refused"},
           {"GET HTTP/1.1", "refused"},
           {"GET /a HTTP/2.0", "refused"},
       }) {
    EXPECT_EQ(cleaned(clean_request_head, sloppy + "\n\n"), clean);
  }
}

TEST(Cleaning, HarmlessRepairsKeepTheConnection) {
  expect_response_fields({
      {"A: b\nC:d\r\r\nContent-Length: 5", "A: b|C: d|Content-Length: 5"},
      {"X-Build \t: 7", "X-Build: 7"},
      {"A: b\r\n\t c\n d", "A: b c d"},
      {"A: \1b\177c\xe9", "A: b c\xe9"},
      {"Connection: \"keep-alive\";,x", "Connection: keep-alive, x"},
  });
}

TEST(Cleaning, DoubtfulRepairsEndTheConnection) {
  expect_response_fields({
      {"words\r\nA: b", "Connection: close|A: b"},
      {" A: b\r\n: c\r\nD[1]: e\r\n f\r\nG: h", "Connection: close|G: h"},
      {"A: b\rContent-Length: 1", "Connection: close|A: b Content-Length: 1"},
      {"Content-Length : 5", "Connection: close|Content-Length: 5"},
      {"Content-Length: +5 bytes", "Connection: close|Content-Length: 5"},
      {"Content-Length: 5\r\nTransfer-Encoding: chunked",
       "Connection: close|Transfer-Encoding: chunked"},
      {"Content-Length: 5\r\nTransfer-Encoding: identity", "Connection: close|Content-Length: 5"},
      {"Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked",
       "Connection: close|Transfer-Encoding: chunked"},
  });
  EXPECT_EQ(cleaned(clean_response_head, "HTTP/1.1 204 OK\nContent-Length: -1\n\n"),
            "HTTP/1.1 204 OK|Connection: close||");
}

TEST(Cleaning, NeverGuessesAtWhatMatters) {
  expect_response_fields({
      {"Content-Length: 5 5", "Content-Length: 5 5"},
      {"Content-Length: 4\r\nContent-Length: 5", "Content-Length: 4|Content-Length: 5"},
      {"Content-Length 5", "refused"},
      {" Content-Length: 5", "refused"},
      {"Transfer-Encoding\v: chunked", "refused"},
      {"Transfer-Encoding: \vchunked", "refused"},
      {"Transfer-Encoding: \"chunked\"", "refused"},
      {"Cache-Control private", "refused"},
      {"A: b\r\n\r\r\nC: d", "refused"},
      {std::string{"A: \0", 4}, "refused"},
  });
}

TEST(Cleaning, ARequestsFramingIsLeftToBeJudgedAsItCame) {
  EXPECT_EQ(cleaned(clean_request_head,
                    "PUT / HTTP/1.1\nContent-Length: +1\nTransfer-Encoding: identity\n\n"),
            "PUT / HTTP/1.1|Content-Length: +1|Transfer-Encoding: identity||");
  EXPECT_EQ(cleaned(clean_request_head, "PUT / HTTP/1.1\nContent-Length : 1\n\n"), "refused");
}

TEST(Cleaning, ARequestThatMixesLineEndsIsTheLastOnItsConnection) {
  for (const char* lines : {"A: b\nC: d\r\n\r\n", "A: b\r\nC: d\r\n\n", "A: b\r\r\nC: d\n\r\n"}) {
    EXPECT_EQ(cleaned(clean_request_head, std::string{"GET / HTTP/1.1\r\n"} + lines),
              "GET / HTTP/1.1|Connection: close|A: b|C: d||");
  }
}

}  // namespace
}  // namespace dbdcm::http
