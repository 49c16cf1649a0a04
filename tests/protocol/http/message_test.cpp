#include <gmock/gmock.h>

#include "heads.hpp"
#include "protocol/http/framing.hpp"
#include "protocol/http/signature.hpp"
#include "protocol/http/url.hpp"

// The parts of a message: fields, dates, URLs, framing and our own name.
namespace dbdcm::http {
namespace {

using Table = std::vector<std::pair<const char*, const char*>>;

std::string describe(const Result<Framing>& framing) {
  if (!framing) return "refused";
  if (const auto length = framing->known_length()) return std::to_string(*length);
  return framing->kind == Framing::Kind::chunked ? "chunked" : "until close";
}

TEST(Fields, KeepOrderAndSpellingButIgnoreCase) {
  Fields all = fields("a: 1, X|B: 2|A: 3");
  EXPECT_EQ(all.first("A"), "1, X");
  EXPECT_EQ(all.count("A"), 2);
  EXPECT_THAT(all.list("A"), testing::ElementsAre("1", "X", "3"));
  EXPECT_TRUE(all.lists("A", "x"));
  EXPECT_FALSE(all.lists("A", "2"));
  all.set("A", "4");
  all.append(fields("C:"));
  EXPECT_EQ(all.wire(), "B: 2\r\nA: 4\r\nC: \r\n");
  EXPECT_EQ(all.first("C"), "");
  EXPECT_EQ(all.first("D"), std::nullopt);
}

TEST(Date, Rfc9110S567HasThreeSpellings) {
  for (const char* text : {"Sun, 06 Nov 1994 08:49:37 GMT", "Sunday, 06-Nov-94 08:49:37 GMT",
                           "Sun Nov  6 08:49:37 1994", "SUN, 06 nov 1994 08:49:37 gmt"}) {
    EXPECT_EQ(parse_date(text, now), now) << text;
  }
  EXPECT_EQ(format_date(now + 999ms), "Sun, 06 Nov 1994 08:49:37 GMT");
}

TEST(Date, ATwoDigitYearIsAtMostFiftyYearsAhead) {
  EXPECT_EQ(format_date(parse_date("Friday, 01-Jan-44 00:00:00 GMT", now).value()),
            "Fri, 01 Jan 2044 00:00:00 GMT");
  EXPECT_EQ(format_date(parse_date("Monday, 01-Jan-45 00:00:00 GMT", now).value()),
            "Mon, 01 Jan 1945 00:00:00 GMT");
}

TEST(Date, AnythingElseIsInvalid) {
  for (const char* text :
       {"", "0", "-1", "Sun", "Sun, 06 Nov 1994 08:49:37 UTC", "Sun, 6 Nov 1994 08:49:37 GMT",
        "Sun, 06 Nov 94 08:49:37 GMT", "Sun, 06 Nov 1994 24:00:00 GMT",
        "Sun, 06 Nov 1994 08:60:00 GMT", "Sun, 29 Feb 1900 08:49:37 GMT",
        "Sun, 00 Nov 1994 08:49:37 GMT", "Xyz, 06 Nov 1994 08:49:37 GMT",
        "Sun, 06 Xyz 1994 08:49:37 GMT", "Sun, 06 Nov 1994 08:49:37 GMT; length=5"}) {
    EXPECT_FALSE(parse_date(text, now)) << text;
  }
}

TEST(Date, ReadsBackUpToTheYear9999) {
  for (WallTime time{}; time < WallTime{253'402'300'800s}; time += 99'999'989s) {
    ASSERT_EQ(parse_date(format_date(time), now), time) << format_date(time);
  }
}

TEST(Url, HasOneSpellingAsAKey) {
  const Table cases{
      {"HTTP://Origin.Test.:80", "http://origin.test/"},
      {"https://a:443?q", "https://a/?q"},
      {"https://a:80/", "https://a:80/"},
      {"http://a:0081/", "http://a:81/"},
      {"http://[FD00::1]:81/", "http://[fd00::1]:81/"},
      {"http://a/B/../%7e%7E|{é}?x=%", "http://a/B/../%7e%7E|{é}?x=%"},
  };
  for (const auto& [text, key] : cases) EXPECT_EQ(Url::parse(text)->text(), key);
  for (const char* text : {"", "/a", "ftp://a/", "http://", "http:///a", "http://u@a/",
                           "http://a:0/", "http://a/b c", "http://a/\r\n", "http://a\\b/"}) {
    EXPECT_FALSE(Url::parse(text)) << text;
  }
}

TEST(Url, Parts) {
  const Url url = Url::parse("https://[fd00::1]:81/old")->with_path("//b?c");
  EXPECT_EQ(url.origin(), "https://[fd00::1]:81");
  EXPECT_EQ(url.authority(), "[fd00::1]:81");
  EXPECT_EQ(url.path(), "//b?c");
  EXPECT_EQ(url.server(), (HostPort{"fd00::1", 81}));
}

TEST(Url, Rfc3986S52ResolvesReferences) {
  const Url base = *Url::parse("http://a/b/c/d?q");
  const Table cases{
      {"", "http://a/b/c/d?q"},
      {"#f", "http://a/b/c/d?q"},
      {"?y", "http://a/b/c/d?y"},
      {"g#f", "http://a/b/c/g"},
      {"/g", "http://a/g"},
      {"//g", "http://g/"},
      {".", "http://a/b/c/"},
      {"..", "http://a/b/"},
      {"../../../g", "http://a/g"},
      {"g/./h/../i", "http://a/b/c/g/i"},
      {"g?y/../:", "http://a/b/c/g?y/../:"},
      {"https://g", "https://g/"},
  };
  for (const auto& [reference, url] : cases) EXPECT_EQ(base.resolve(reference).value().text(), url);
  EXPECT_FALSE(base.resolve("mailto:a"));
}

TEST(Framing, Rfc9112S63) {
  struct Case {
    const char* lines;
    const char* in_request;
    const char* in_response;
  };
  const std::vector<Case> cases{
      {"", "0", "until close"},
      {"Content-Length: 5, 5|Content-Length: 05", "5", "5"},
      {"Content-Length: 5|Content-Length: 6", "refused", "refused"},
      {"Content-Length:", "refused", "refused"},
      {"Content-Length: -1", "refused", "refused"},
      {"Content-Length: 9223372036854775808", "refused", "refused"},
      {"Transfer-Encoding: Chunked", "chunked", "chunked"},
      {"Transfer-Encoding: chunked|Content-Length: 5", "refused", "chunked"},
      {"Transfer-Encoding: identity|Content-Length: 5", "refused", "5"},
      {"Transfer-Encoding: identity", "refused", "until close"},
      {"Transfer-Encoding: chunked, identity", "refused", "chunked"},
      {"Transfer-Encoding: odd|Content-Length: 5", "refused", "until close"},
      {"Transfer-Encoding: gzip, chunked", "refused", "refused"},
      {"Transfer-Encoding: chunked, gzip", "refused", "refused"},
      {"Transfer-Encoding: chunked|Transfer-Encoding: chunked", "refused", "chunked"},
  };
  for (const auto& [lines, in_request, in_response] : cases) {
    EXPECT_EQ(describe(request_framing(request(lines))), in_request) << lines;
    EXPECT_EQ(describe(response_framing("GET", response(lines))), in_response) << lines;
  }
}

TEST(Framing, Http10HasChunksOnlyInALastResponse) {
  const Fields chunked = fields("Transfer-Encoding: chunked");
  EXPECT_FALSE(request_framing({.version = Version::http_1_0, .fields = chunked}));
  const ResponseHead old{.version = Version::http_1_0, .fields = chunked};
  EXPECT_EQ(describe(response_framing("GET", old)), "chunked");
  EXPECT_TRUE(has_doubtful_framing(old));
}

TEST(Framing, IsDoubtfulIfTheServerMayHaveMeantAnotherEnd) {
  for (const char* lines : {"", "Content-Length: 5", "Transfer-Encoding: Chunked"})
    EXPECT_FALSE(has_doubtful_framing(response(lines))) << lines;
  for (const char* lines :
       {"Transfer-Encoding: identity|Content-Length: 5",
        "Transfer-Encoding: chunked|Content-Length: 5", "Transfer-Encoding: chunked, chunked"})
    EXPECT_TRUE(has_doubtful_framing(response(lines))) << lines;
  EXPECT_FALSE(has_doubtful_framing(response("Content-Length: 5", 304)));
  EXPECT_FALSE(has_doubtful_framing(response("Content-Length: 0", 204)));
  EXPECT_TRUE(has_doubtful_framing(response("Content-Length: 5", 204)));
  EXPECT_TRUE(has_doubtful_framing(response("Transfer-Encoding: chunked", 204)));
}

TEST(Framing, SomeResponsesHaveNoBodyWhateverTheySay) {
  const auto body = [](const char* method, int status) {
    return describe(response_framing(method, response("Content-Length: 5", status)));
  };
  for (const int status : {103, 204, 304}) EXPECT_EQ(body("GET", status), "0") << status;
  EXPECT_EQ(body("HEAD", 200), "0");
  EXPECT_EQ(body("CONNECT", 200), "0");
  EXPECT_EQ(body("CONNECT", 403), "5");
}

TEST(Message, Rfc9112S93Persistence) {
  EXPECT_TRUE(keeps_alive(Version::http_1_1, {}));
  EXPECT_FALSE(keeps_alive(Version::http_1_1, fields("Connection: keep-alive, Close")));
  EXPECT_FALSE(keeps_alive(Version::http_1_0, {}));
  EXPECT_TRUE(keeps_alive(Version::http_1_0, fields("Proxy-Connection: Keep-Alive")));
}

TEST(Message, Rfc9110S761ConnectionFieldsGoNoFurther) {
  RequestHead head = request(
      "Connection: z, A|a: 1|B: 2|Z: 3|TE: 4|Upgrade: 5|Keep-Alive: 6|Proxy-Authorization: 7");
  remove_hop_by_hop(head.fields);
  EXPECT_EQ(serialize(head), "GET / HTTP/1.1\r\nB: 2\r\n\r\n");
}

TEST(Message, Rfc9110S92Methods) {
  EXPECT_TRUE(is_safe("HEAD") && is_idempotent("HEAD"));
  EXPECT_TRUE(!is_safe("DELETE") && is_idempotent("DELETE"));
  EXPECT_FALSE(is_idempotent("POST") || is_idempotent("get"));
}

TEST(Signature, Rfc9110S763FindsOnlyItsOwnLoop) {
  const Signature ours{"a, b", 1};
  EXPECT_TRUE(ours.is_loop(fields("Via: 1.1 x, " + ours.request_via(Version::http_1_0))));
  EXPECT_TRUE(ours.is_loop(fields("Via: 1.1 a%2C%20b")));
  EXPECT_FALSE(ours.is_loop(fields("Via: " + Signature{"a, b", 2}.request_via(Version::http_1_1))));
  EXPECT_FALSE(ours.is_loop(fields("Via: 1.1 a%2C%20b (squid/5.7)")));
}

TEST(Signature, AnyNameIsOneStructuredItem) {
  EXPECT_EQ(structured_item("node-1.test"), "node-1.test");
  EXPECT_EQ(structured_item("10.0.0.1"), R"("10.0.0.1")");
  EXPECT_EQ(structured_item("a\";é"), R"("a%22%3B%C3%A9")");
  EXPECT_EQ(structured_item(""), R"("")");
}

}  // namespace
}  // namespace dbdcm::http
