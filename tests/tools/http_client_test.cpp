// The tools' HTTP client, above all where cpp-httplib's defaults would do something else.
#include "tools/http_client.hpp"

#include "net/socket_address.hpp"
#include "support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

struct HttpClient : WithOrigin {
  Result<tools::HttpResponse, tools::HttpError> send(std::size_t limit = std::string::npos) {
    body.clear();
    return tools::send_request(sent, tools::append_to(body, limit));
  }

  /// The server sends these bytes, and then closes or stays silent.
  Result<tools::HttpResponse, tools::HttpError> receive(const std::string& bytes, bool closes) {
    origin.handle("/", [=](Visit& visit) {
      visit.send_raw(bytes);
      visit.closes = closes;
    });
    return send();
  }

  tools::HttpRequest sent{.server = origin.endpoint(), .target = "/", .timeout = patience};
  std::string body;
};

TEST_F(HttpClient, SendsTheMethodTargetAndFieldsAsGiven) {
  sent.method = "PURGE";
  sent.target = "http://a.test/a+b,c;d'é%2F?x=1+2&y=" + std::string(5000, 'y');
  sent.fields.add("Host", "a.test");
  sent.fields.add("A", "1");
  sent.fields.add("A", "2");
  origin.handle(sent.target, [](Visit& visit) { visit.send(Page{visit.request.method, {}}); });
  ASSERT_TRUE(send());
  EXPECT_EQ(body, "PURGE");
  const http::Fields seen = origin.last_request(sent.target);
  EXPECT_THAT(seen.list("Host"), ElementsAre("a.test"));
  EXPECT_THAT(seen.list("A"), ElementsAre("1", "2"));
  EXPECT_FALSE(seen.has("Accept-Encoding"));
}

TEST_F(HttpClient, KeepsTheOrderOfFieldsAndDoesNotDecompress) {
  origin.serve("/", Page{"not gzip", {"A: 1", "Content-Encoding: gzip", "A: 2", "A: 3"}});
  const auto response = send();
  ASSERT_TRUE(response);
  EXPECT_THAT(response->head.fields.list("A"), ElementsAre("1", "2", "3"));
  EXPECT_EQ(body, "not gzip");
}

TEST_F(HttpClient, SkipsInterimResponses) {
  const std::string start =
      "HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\nHTTP/1.1 102 Processing\r\n\r\n"
      "HTTP/1.1 200 OK\r\n";
  for (const std::string rest : {"Content-Length: 2\r\n\r\nab", "\r\nab",
                                 "Transfer-Encoding: chunked\r\n\r\n2\r\nab\r\n0\r\n\r\n"}) {
    const auto response = receive(start + rest, rest == "\r\nab");
    ASSERT_TRUE(response) << response.error().message;
    EXPECT_EQ(response->head.status, 200);
    EXPECT_EQ(body, "ab");
  }
  EXPECT_FALSE(receive(start + "Content-Length: 3\r\n\r\nab", true));
  EXPECT_FALSE(receive(start, true));
}

TEST_F(HttpClient, WaitsForNoBodyWhereThereIsNone) {
  EXPECT_EQ(receive("HTTP/1.1 304 Same\r\nContent-Length: 5\r\n\r\n", false)->head.status, 304);
  EXPECT_EQ(receive("HTTP/1.1 204 None\r\n\r\n", false)->head.status, 204);
  sent.method = "HEAD";
  EXPECT_EQ(receive("HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\n", false)->head.status, 200);
}

TEST_F(HttpClient, StopsWhenTheSinkHasEnough) {
  origin.serve("/", Page{content(mebibyte), {}});
  EXPECT_TRUE(send(10));
  EXPECT_LT(body.size(), mebibyte);
}

TEST_F(HttpClient, ErrorsNameTheCause) {
  const std::string server = origin.endpoint().text();
  const std::string half = "HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nab";
  EXPECT_EQ(receive(half, true).error().message,
            "after 2 bytes from " + server + ": the body was cut off");
  EXPECT_THAT(receive("", true).error().message, HasSubstr("the connection was closed"));
  EXPECT_THAT(receive("SSH-2.0\r\n", false).error().message, HasSubstr("not HTTP"));
  sent.timeout = 50ms;
  EXPECT_EQ(receive("", false).error().message,
            "no answer from " + server + ": Connection timed out");
  origin.stop();
  EXPECT_EQ(send().error().message, "cannot connect to " + server + ": Connection refused");
  EXPECT_EQ(send().error().connect_error, std::errc::connection_refused);
}

TEST_F(HttpClient, ConnectsFromTheSourceAddress) {
  sent.source = new_host();
  origin.handle("/", [](Visit& visit) {
    net::SocketAddress peer;
    ::getpeername(visit.connection.fd(), peer.raw(), &peer.size);
    visit.send(Page{net::endpoint_of(peer.raw()).address.text(), {}});
  });
  ASSERT_TRUE(send());
  EXPECT_EQ(body, sent.source->text());
}

}  // namespace
}  // namespace dbdcm::scenario
