// Every request gets its own reply, and bytes go on as soon as they arrive.
#include "support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

using Connections = OneNode;

void echo_body(Visit& visit) {
  visit.send({visit.request.method + " " + visit.read_body(), {}});
}

TEST_F(Connections, ForwardsWithViaAndWithoutConnectionFields) {
  const auto url = origin.serve("/a", cacheable("a").with("Connection: X-Hop").with("X-Hop: 1"));
  const Response response = node.get(
      url, {"Connection: X-Mine", "X-Mine: 1", "Proxy-Authorization: Basic eA==", "X-Kept: 1"});
  EXPECT_THAT(response, Came("origin", "a"));
  EXPECT_EQ(response["Via"], "1.1 a (dbdcm)");
  EXPECT_EQ(response["X-Hop"], "");
  EXPECT_THAT(origin.last_request("/a").wire(),
              AllOf(HasSubstr("Host: " + origin.endpoint().text()), HasSubstr("Via: 1.1 a "),
                    HasSubstr("X-Kept: 1"), Not(HasSubstr("X-Mine")),
                    Not(HasSubstr("Proxy-Authorization"))));
}

TEST_F(Connections, ReverseListenerSharesItsKeysWithTheForwardProxy) {
  const auto url = origin.serve("/a?x", cacheable("a"));
  node.restart({reverse_for(node, origin.url())});
  EXPECT_THAT(Client{node.reverse}.get("/a?x"), Came("origin", "a"));
  EXPECT_EQ(origin.last_request("/a?x").first("Host"), origin.endpoint().text());
  EXPECT_THAT(Client{node.reverse}.get("http://elsewhere.test/a?x"), Came("local", "a"));
  EXPECT_THAT(node.get(url), Came("local", "a"));
}

TEST_F(Connections, SpeaksIpv6OnBothSides) {
  Origin far{Address::parse("::1").value()};
  const auto url = far.serve("/a", cacheable("six"));
  const Endpoint listen = Origin{far.endpoint().address}.endpoint();
  node.restart({"http.listen = " + quote(listen.text())});
  EXPECT_THAT(Client{listen}.get(url), Came("origin", "six"));
}

TEST_F(Connections, ResolvesNames) {
  Origin local{Address::parse("127.0.0.1").value()};
  local.serve("/a", cacheable("named"));
  EXPECT_THAT(node.get(fmt::format("http://LocalHost:{}/a", local.endpoint().port)),
              Came("origin", "named"));
  EXPECT_THAT(node.get(fmt::format("http://localhost.:{}/a", local.endpoint().port)),
              Came("local", "named"));
}

TEST_F(Connections, ReusesOneOriginConnection) {
  origin.serve("/*", cacheable("x"));
  Client client = node.connect();
  for (int i = 0; i < 5; ++i) {
    EXPECT_THAT(client.get(origin.url("/" + std::to_string(i))), Came("origin", "x"));
  }
  EXPECT_EQ(origin.connections(), 1);
}

TEST_F(Connections, PassesEveryMethodWithItsBody) {
  const auto url = origin.handle("/echo", echo_body);
  const std::string large = content(3 * mebibyte);
  Client client = node.connect();
  for (const std::string method :
       {"POST", "PUT", "PATCH", "DELETE", "OPTIONS", "PROPFIND", "GET"}) {
    EXPECT_THAT(client.send(request(method, url, {}, large)).receive(),
                Is(fmt::format("{} {}", method, large)));
  }
  client.send(request("POST", url, {"Transfer-Encoding: chunked"}))
      .send("2;x=y\r\nab\r\n1\r\nc\r\n0\r\nLate: 1\r\n\r\n");
  EXPECT_THAT(client.receive(), Is("POST abc"));
}

TEST_F(Connections, AnswersWhenMaxForwardsRunsOut) {
  const auto url = origin.handle("/echo", echo_body);
  EXPECT_THAT(node.send("TRACE", url, {"Max-Forwards: 0", "Cookie: secret"}).body,
              AllOf(HasSubstr("TRACE http"), Not(HasSubstr("secret"))));
  EXPECT_THAT(node.send("OPTIONS", url, {"Max-Forwards: 3"}), Is("OPTIONS "));
  EXPECT_EQ(origin.last_request("/echo").first("Max-Forwards"), "2");
}

TEST_F(Connections, PipelinedRepliesComeInOrder) {
  Origin other{new_host()};
  const Gate gate;
  node.get(origin.serve("/hit", cacheable("hit")));
  const std::vector<std::pair<std::string, std::string>> pages{
      {origin.url("/hit"), "hit"},
      {other.serve("/slow", cacheable("slow").held_by(gate)), "slow"},
      {origin.url("/lost"), "no such page"},
      {other.serve("/quick", cacheable("quick").in_chunks()), "quick"},
      {origin.url("/hit"), "hit"}};
  std::string batch;
  for (std::size_t i = 0; i < 10; ++i) batch += request("GET", pages[i % 5].first);
  Client client = node.connect();
  client.send(batch).stop_sending();
  ASSERT_TRUE(eventually([&] { return other.requests("/slow") == 1; }));
  gate.open();
  for (std::size_t i = 0; i < 10; ++i) EXPECT_EQ(client.receive().body, pages[i % 5].second);
}

TEST_F(Connections, RequestMayArriveAByteAtATime) {
  const auto url = origin.handle("/echo", echo_body);
  Client client = node.connect();
  for (const char byte :
       "\r\n" + request("POST", url, {"Transfer-Encoding: chunked"}) + "0\r\n\r\n") {
    client.send({&byte, 1});
  }
  EXPECT_THAT(client.receive(), Is("POST "));
}

TEST_F(Connections, RepeatsAGetButNeverAPostOnAClosedConnection) {
  origin.handle("/*", [](Visit& visit) {
    visit.closes = visit.number_on_connection == 2;
    if (!visit.closes) visit.send({"ok", {}});
  });
  Client client = node.connect();
  EXPECT_THAT(client.get(origin.url("/first")), Is("ok"));
  EXPECT_THAT(client.get(origin.url("/second")), Is("ok"));
  EXPECT_EQ(origin.requests("/second"), 2);
  client.send(request("POST", origin.url("/post"), {}, "once")).receive();
  EXPECT_EQ(origin.requests("/post"), 1);
}

TEST_F(Connections, ContinueReachesTheClientBeforeItsBody) {
  const auto url = origin.handle("/up", [](Visit& visit) {
    visit.send_raw("HTTP/1.1 100 Continue\r\n\r\n");
    echo_body(visit);
  });
  Client client = node.connect();
  EXPECT_EQ(client.send(request("PUT", url, {"Expect: 100-continue", "Content-Length: 4"}))
                .receive_head()
                .status,
            100);
  EXPECT_THAT(client.send("data").receive(), Is("PUT data"));
}

TEST_F(Connections, EarlyRefusalOfAnUploadReachesTheClient) {
  const auto url = origin.handle("/up", [](Visit& visit) {
    visit.send_raw("HTTP/1.1 401 Who\r\nContent-Length: 2\r\n\r\nno");
    visit.closes = true;
  });
  Client waiting = node.connect();
  EXPECT_EQ(waiting.send(request("PUT", url, {"Expect: 100-continue", "Content-Length: 4"}))
                .receive()
                .status,
            401);
  EXPECT_TRUE(waiting.is_closed());
  EXPECT_EQ(node.send("PUT", url, {}, content(8 * mebibyte)).status, 401);
}

TEST_F(Connections, InterimResponseIsPassedOnAndNotStored) {
  const auto url = origin.handle("/a", [](Visit& visit) {
    visit.send_raw("HTTP/1.1 103 Early Hints\r\nLink: </s.css>\r\n\r\n");
    visit.send(cacheable("a"));
  });
  EXPECT_THAT(node.get(url).interim, ElementsAre(103));
  const Response hit = node.get(url);
  EXPECT_THAT(hit, Came("local", "a"));
  EXPECT_THAT(hit.interim, IsEmpty());
  EXPECT_EQ(hit["Link"], "");
}

TEST_F(Connections, OldClientGetsNeitherChunksNorInterims) {
  const auto url = origin.handle("/a", [](Visit& visit) {
    visit.send_raw("HTTP/1.1 102 Processing\r\n\r\n");
    visit.send(cacheable("plain bytes").in_chunks());
  });
  for (const char* source : {"origin", "local"}) {
    Client client = node.connect();
    const Response response = client.send("GET " + url + " HTTP/1.0\r\n\r\n").receive();
    EXPECT_THAT(response, Came(source, "plain bytes"));
    EXPECT_THAT(response.interim, IsEmpty());
    EXPECT_EQ(response["Transfer-Encoding"], "");
    EXPECT_TRUE(client.is_closed());
  }
  Client kept = node.connect();
  for (int i = 0; i < 2; ++i) {
    EXPECT_THAT(kept.send("GET " + url + " HTTP/1.0\r\nConnection: keep-alive\r\n\r\n").receive(),
                Is("plain bytes"));
  }
}

TEST_F(Connections, ReadsAnOldServerToItsClose) {
  const auto url = origin.handle("/a", [](Visit& visit) {
    visit.send_raw("HTTP/1.0 200\r\nCache-Control: max-age=60\r\n\r\nto the end");
    visit.closes = true;
  });
  EXPECT_THAT(node.get(url), Came("origin", "to the end"));
  EXPECT_THAT(node.get(url), Came("local", "to the end"));
}

TEST_F(Connections, LargeHeadsPassIntact) {
  const std::string tags(20 * kibibyte, 't');
  const std::string cookies(12 * kibibyte, 'c');
  Page page = cacheable("a").with("X-Tags: " + tags);
  for (int i = 0; i < 100; ++i) page.with(fmt::format("X-{}: {}", i, i));
  const auto url = origin.serve("/a", page);
  for (const char* source : {"origin", "local"}) {
    const Response response = node.get(url, {"Cookie: " + cookies});
    EXPECT_THAT(response, Came(source, "a"));
    EXPECT_EQ(response["X-Tags"], tags);
    EXPECT_EQ(response["X-99"], "99");
  }
  EXPECT_EQ(origin.last_request("/a").first("Cookie"), cookies);
}

TEST_F(Connections, EventsArriveOneByOneAndLeavingClosesTheOrigin) {
  for (const Headers& headers :
       {Headers{}, Headers{"Accept: text/event-stream"}, Headers{"If-Match: *"}}) {
    const Gate gate;
    const auto url = origin.handle("/events", [gate](Visit& visit) {
      visit.send_raw(
          "HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nTransfer-Encoding: "
          "chunked\r\n\r\n");
      gate.wait();
      visit.send_raw("9\r\ndata: 1\n\n\r\n");
      visit.wait_for_close();
    });
    {
      Client client = node.ask(url, headers);
      Response response = client.receive_head();
      EXPECT_EQ(response.status, 200);
      gate.open();
      client.receive_body(response, 9);
      EXPECT_EQ(response.body, "data: 1\n\n");
    }
    EXPECT_TRUE(eventually([&] { return origin.open_connections() == 0; }));
  }
}

TEST_F(Connections, SlowReaderHoldsTheOriginBack) {
  const std::string body = content(96 * mebibyte);
  Client client = node.ask(origin.serve("/big", {body, {"Cache-Control: no-store"}}));
  Response response = client.receive_head();
  for (std::size_t read = mebibyte; read < body.size(); read += 8 * mebibyte) {
    client.receive_body(response, read);
    // What lies between the two is in the kernel's buffers.
    EXPECT_LT(origin.body_bytes_sent(), response.body.size() + (48 * mebibyte));
    EXPECT_LT(node.metric("dbdcm_memory_bytes"), mebibyte);
  }
  client.receive_body(response);
  EXPECT_THAT(response, Is(body));
}

TEST_F(Connections, WebSocketLosesNoFrameAtEitherEnd) {
  const auto url = origin.handle("/ws", [](Visit& visit) {
    visit.send_raw("HTTP/1.1 101 Switching\r\nConnection: Upgrade\r\nUpgrade: " +
                   visit.header("Upgrade") + "\r\n\r\nfirst ");
    visit.connection.expect_raw_bytes();
    visit.send_raw("heard " + visit.read_body());
    visit.closes = true;
  });
  Client client = node.ask(url, {"Connection: Upgrade", "Upgrade: websocket"});
  const Response head = client.receive_head();
  EXPECT_EQ(head.status, 101);
  EXPECT_EQ(head["Upgrade"], "websocket");
  EXPECT_EQ(client.receive_raw(6), "first ");
  client.send("goodbye").stop_sending();
  EXPECT_EQ(client.receive_raw(), "heard goodbye");
}

TEST_F(Connections, TunnelCarriesWhatFollowsTheConnectHead) {
  const std::string body = content(2 * mebibyte);
  origin.serve("/inside", cacheable(body));
  node.restart({fmt::format("access.connect_ports = [{}]", origin.endpoint().port)});
  Client client = node.connect();
  client.send(request("CONNECT", origin.endpoint().text()) + request("GET", "/inside"))
      .stop_sending();
  EXPECT_EQ(client.receive("CONNECT").status, 200);
  const Response inner = client.receive();
  EXPECT_THAT(inner, Is(body));
  EXPECT_EQ(inner["Via"], "");
  EXPECT_TRUE(client.is_closed());
}

}  // namespace
}  // namespace dbdcm::scenario
