// Bad input, forbidden requests, broken origins and limits.
#include "support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

using Refusals = OneNode;

TEST_F(Refusals, BadRequestIsAnsweredAndItsConnectionClosed) {
  const std::string url = origin.serve("/a", cacheable("a"));
  const std::string smuggled = request("GET", url);
  const std::vector<std::pair<std::string, int>> cases{
      {"nonsense\r\n\r\n", 400},
      {"\x16\x03\x01\x02", 400},
      {"GET " + url + " HTTP/1.1\nHost: x\nContent-Length 5\n\n", 400},
      {"GET " + url + " HTTP/1.1\r\n\r\n", 400},
      {"GET " + url + " HTTP/2.0\r\nHost: x\r\n\r\n", 505},
      {request("GET", url, {"Host: twice"}), 400},
      {request("GET", url, {"Space : before"}), 400},
      {request("POST", url, {"Content-Length: 3", "Content-Length: 4"}), 400},
      {request("POST", url, {"Content-Length: -1"}), 400},
      {request("POST", url, {"Content-Length: 3", "Transfer-Encoding: chunked"}), 400},
      {request("POST", url, {"Transfer-Encoding: chunked, gzip"}), 400},
      {request("POST", url, {"Transfer-Encoding: gzip", "Content-Length: 0"}), 400},
      {"POST " + url + " HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n", 400},
      {request("GET", url + std::string(17 * kibibyte, 'x')), 414},
      {request("GET", url + std::string(mebibyte, 'x')), 414},
      {request("GET", url, {"X: " + std::string(70 * kibibyte, 'x')}), 431},
      {request("GET", url, Headers(1001, "X: 1")), 431},
  };
  for (const auto& [text, status] : cases) {
    SCOPED_TRACE(percent_escape(text.substr(0, 120)));
    Client client = node.connect();
    EXPECT_THAT(client.send(text + smuggled).receive(), Fails(status, "http_request_error"));
    EXPECT_TRUE(client.is_closed());
  }
  EXPECT_EQ(origin.requests("/a"), 0);
}

TEST_F(Refusals, MalformedChunksEndTheUpload) {
  const auto url = origin.handle("/up", [](Visit& visit) { visit.wait_for_close(); });
  for (const std::string& chunks :
       {std::string{"zz\r\n"}, std::string{"1\r\nabc\r\n"}, "1;" + std::string(mebibyte, 'e')}) {
    Client client = node.connect();
    EXPECT_THAT(
        client.send(request("POST", url, {"Transfer-Encoding: chunked"}) + chunks).receive(),
        Fails(400, "http_request_error"));
    EXPECT_TRUE(client.is_closed());
  }
}

TEST_F(Refusals, TargetMustBeAPlainAbsoluteUrl) {
  EXPECT_THAT(node.get("/path").body, HasSubstr("needs a full URL"));
  for (const char* target :
       {"ftp://a.test/", "http://user:pw@a.test/", "http://a.test:99999/", "http:///a"}) {
    EXPECT_THAT(node.get(target), Fails(400, "http_request_error")) << target;
  }

  EXPECT_EQ(node.get("/squid-internal-dynamic/netdb").status, 404);
}

TEST_F(Refusals, OnlyListedClientsMayUseTheProxy) {
  const auto url = origin.serve("/a", cacheable("a"));
  const Address allowed = new_host();
  node.restart({"access.clients = " + quote(allowed.text())});
  EXPECT_THAT(Client(node.http, allowed).get(url), Is("a"));
  EXPECT_THAT(Client(node.http, new_host()).get(url), Fails(403, "http_request_denied"));
  EXPECT_THAT(Client(node.http, new_host()).get(url, {"Cache-Control: only-if-cached"}),
              Fails(403, "http_request_denied"));
}

TEST_F(Refusals, LocalOriginsCanBeBarredEvenWhenStored) {
  const auto url = origin.serve("/a", cacheable("a"));
  node.restart({"access.allow_local_origins = false", reverse_for(node, origin.url()),
                fmt::format("access.connect_ports = [{}]", origin.endpoint().port)});
  EXPECT_THAT(Client{node.reverse}.get("/a"), Is("a"));
  EXPECT_THAT(node.get(url), Fails(403, "destination_ip_prohibited"));
  EXPECT_THAT(node.get(fmt::format("http://localhost:{}/a", origin.endpoint().port)),
              Fails(403, "destination_ip_prohibited"));
  EXPECT_THAT(node.send("CONNECT", origin.endpoint().text()),
              Fails(403, "destination_ip_prohibited"));
  EXPECT_EQ(origin.connections(), 1);
}

TEST_F(Refusals, ConnectGoesOnlyToListedPorts) {
  EXPECT_THAT(node.send("CONNECT", origin.endpoint().text()), Fails(403, "http_request_denied"));
  EXPECT_EQ(origin.connections(), 0);
}

TEST_F(Refusals, RequestThatComesRoundAgainIsStopped) {
  node.restart({reverse_for(node, "http://" + node.reverse.text())});
  EXPECT_THAT(Client{node.reverse}.get("/a"), Fails(502, "proxy_loop_detected"));
  EXPECT_THAT(Client{node.reverse}.send(request("POST", "/a", {}, "x")).receive(),
              Fails(502, "proxy_loop_detected"));
}

TEST_F(Refusals, UnreachableOriginIsNamed) {
  origin.stop();
  const Response refused = node.get(origin.url("/a"));
  EXPECT_THAT(refused, Fails(502, "connection_refused"));
  EXPECT_THAT(refused.body, HasSubstr(origin.endpoint().text()));
  EXPECT_THAT(refused["Cache-Status"], HasSubstr("fwd=uri-miss"));
  EXPECT_THAT(node.get("http://nowhere.test/"), Fails(502, "dns_error"));
}

TEST_F(Refusals, BadResponseBecomes502) {
  const std::vector<std::string> heads{
      "SSH-2.0\r\n\r\n",
      "HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\n",
      "HTTP/1.1 200 OK\r\nTransfer-Encoding: gzip, chunked\r\n\r\n",
      "HTTP/1.1 101 Switching\r\nUpgrade: other\r\n\r\n",
      "HTTP/1.1 200 OK\r\nX: " + std::string(70 * kibibyte, 'x') + "\r\n\r\n",
      "HTTP/1.1 200 OK\r\nCut",
  };
  for (const std::string& head : heads) {
    const auto url = origin.handle("/a", [head](Visit& visit) {
      visit.send_raw(head);
      visit.closes = true;
    });
    EXPECT_THAT(node.get(url), Fails(502, "")) << head.substr(0, 60);
  }
}

TEST_F(Refusals, CutOffBodyThatCannotBeResumedIsSeenAndNeverStored) {
  const std::string body = content(200'000);
  for (const bool chunked : {false, true}) {
    for (const char* version : {"1.1", "1.0"}) {
      Page page = cacheable(body);
      page.chunked = chunked;
      const std::string path = fmt::format("/{}{}", chunked, version);
      const auto url = origin.serve(path, Page{page}.cut_at(100'000));
      EXPECT_FALSE(node.connect()
                       .send(fmt::format("GET {} HTTP/{}\r\nHost: x\r\n\r\n", url, version))
                       .receive()
                       .complete)
          << path;
      origin.serve(path, page);
      EXPECT_THAT(node.get(url), Came("origin", body));
    }
  }
}

TEST_F(Refusals, OldClientCanTellThatTheDaemonDiedInMidBody) {
  const Gate shut;
  const auto url = origin.serve("/a", cacheable("half and half").in_chunks().held_at(4, shut));
  Client client = node.connect();
  Response response = client.send("GET " + url + " HTTP/1.0\r\n\r\n").receive_head();
  client.receive_body(response, 4);
  node.kill();
  client.receive_body(response);
  EXPECT_FALSE(response.complete);
}

TEST_F(Refusals, StalledOriginTimesOut) {
  node.restart({R"(timeouts.origin = "100ms")"});
  const Gate shut;
  EXPECT_THAT(node.get(origin.serve("/head", cacheable("x").held_by(shut))),
              Fails(504, "connection_read_timeout"));
  EXPECT_THAT(node.send("POST", origin.url("/head"), {}, "x"),
              Fails(504, "connection_read_timeout"));
  Client client = node.ask(origin.serve("/body", cacheable("half and half").held_at(4, shut)));
  EXPECT_FALSE(client.receive().complete);
  EXPECT_TRUE(node.metric_reaches("dbdcm_fetches", 0));
}

TEST_F(Refusals, IdleAndSlowClientsTimeOut) {
  node.restart({R"(timeouts.idle = "300ms")", R"(timeouts.request = "100ms")",
                R"(timeouts.client = "100ms")", R"(timeouts.tunnel = "100ms")",
                fmt::format("access.connect_ports = [{}]", origin.endpoint().port)});
  const auto upload = origin.handle("/up", [](Visit& visit) { visit.wait_for_close(); });
  EXPECT_TRUE(node.connect().is_closed());
  EXPECT_THAT(node.connect().send("GET http://").receive(), Fails(408, "http_request_error"));
  EXPECT_THAT(node.connect().send(request("PUT", upload, {"Content-Length: 9"})).receive(),
              Fails(408, "http_request_error"));
  Client tunnel = node.connect();
  EXPECT_EQ(tunnel.send(request("CONNECT", origin.endpoint().text())).receive("CONNECT").status,
            200);
  EXPECT_TRUE(tunnel.is_closed());

  Client not_reading = node.ask(origin.serve("/big", cacheable(content(64 * mebibyte))));
  Response response = not_reading.receive_head();
  EXPECT_TRUE(node.metric_reaches("dbdcm_client_connections", 0));
  not_reading.receive_body(response);
  EXPECT_FALSE(response.complete);
}

TEST_F(Refusals, IdleConnectionsGiveWayWhenDescriptorsRunOut) {
  node.stop();
  node.start({}, {"prlimit", "--nofile=96"});
  const auto url = origin.serve("/*", cacheable("a"));
  std::vector<Client> idle;
  for (int i = 0; i < 300; ++i) {
    idle.push_back(node.connect());
    ASSERT_THAT(idle.back().get(url + std::to_string(i)), Is("a"));
  }
  EXPECT_TRUE(idle.front().is_closed());
  EXPECT_GT(node.metric("dbdcm_shed_connections_total"), 200);
}

TEST_F(Refusals, BusyConnectionsAreKeptWhenDescriptorsRunOut) {
  node.stop();
  node.start({"node.threads = 1"}, {"prlimit", "--nofile=96"});
  const Gate gate;
  const auto url = origin.serve("/a", cacheable("a").held_by(gate));
  std::vector<Client> busy;
  while (busy.size() < 44) {
    busy.push_back(node.ask(url));
    ASSERT_TRUE(node.has_waiting(busy.size()));
  }
  EXPECT_THAT(node.get(url), Fails(503, "connection_limit_reached"));
  gate.open();
  EXPECT_THAT(receive_all(busy), Each(Is("a")));
}

}  // namespace
}  // namespace dbdcm::scenario
