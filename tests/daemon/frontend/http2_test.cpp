// HTTP/2 from clients: streams, flow control, limits, and the end of a connection.
#include "support/http2_client.hpp"
#include "support/https.hpp"

namespace dbdcm::scenario {
namespace {

// Error codes (RFC 9113 §7).
constexpr std::uint32_t no_error = 0;
constexpr std::uint32_t protocol_error = 1;
constexpr std::uint32_t internal_error = 2;
constexpr std::uint32_t cancel = 8;
constexpr std::uint32_t enhance_your_calm = 11;
constexpr std::uint32_t http_1_1_required = 13;

constexpr std::size_t first_window = 65'535;

struct Http2 : WithOrigin {
  Http2() {
    node.start({reverse_for(node, origin.url()), R"(log.access = "access.log")"});
    origin.serve("/small", cacheable("small"));
    origin.handle("/echo", [](Visit& visit) { visit.send({visit.read_body(), {}}); });
  }

  bool logs_access(std::string_view text) const {
    return eventually([&] { return occurrences(read_file(node.folder / "access.log"), text) > 0; });
  }

  Node node{"a", new_host()};
  const Gate gate;
  const std::string large = content(3 * mebibyte);
};

TEST_F(Http2, TheOriginGetsAnOrdinaryRequest) {
  Http2Client client{node.reverse};
  EXPECT_THAT(client.get("/small", {"cookie: a=1", "x-shop:  1 ", "cookie: b=2", "te: trailers"}),
              Came("origin", "small"));
  const http::Fields asked = origin.last_request("/small");
  EXPECT_EQ(asked.first("Cookie"), "a=1; b=2");
  EXPECT_EQ(asked.first("X-Shop"), "1");
  EXPECT_THAT(std::string{asked.first("Via").value_or("")}, testing::StartsWith("2.0 a "));
  EXPECT_FALSE(asked.has("TE") || asked.has("Transfer-Encoding") || asked.has("Content-Length"));
  EXPECT_THAT(Client{node.reverse}.get("/small"), Came("local", "small"));
  EXPECT_TRUE(logs_access("TCP_MISS/200"));
}

TEST_F(Http2, ItIsNotSpokenOnTheForwardPortOrWhenItIsOff) {
  constexpr std::string_view preface = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
  EXPECT_EQ(Client{node.http}.send(preface).receive().status, 505);
  ASSERT_TRUE(reload(node, {"http.http2 = false"}));
  EXPECT_EQ(Client{node.reverse}.send(preface).receive().status, 505);
}

TEST_F(Http2, UploadsArriveWithAndWithoutALength) {
  Http2Client client{node.reverse};
  for (const Headers& headers : {Headers{}, {fmt::format("content-length: {}", large.size())}}) {
    const auto id = client.ask("POST", "/echo", headers, true);
    client.send_body(id, large, true);
    EXPECT_THAT(client.receive(id), Is(large));
    EXPECT_EQ(origin.last_request("/echo").has("Content-Length"), !headers.empty());
  }
}

TEST_F(Http2, InterimAndEarlyAnswersReachAClientThatIsStillSending) {
  origin.handle("/early", [this](Visit& visit) {
    visit.send_raw("HTTP/1.1 100 Continue\r\n\r\n");
    gate.wait();
    visit.send_raw("HTTP/1.1 413 Large\r\nContent-Length: 2\r\n\r\nno");
    visit.wait_for_close();
  });
  Http2Client client{node.reverse};
  const auto id = client.ask("PUT", "/early", {"expect: 100-continue"}, true);
  EXPECT_TRUE(client.read_until([&] { return !client[id].response.interim.empty(); }));
  gate.open();
  const Response response = client.receive(id);
  EXPECT_TRUE(response.status == 413 && response.complete && response.body == "no") << response;
  EXPECT_EQ(client[id].close_code, no_error);
}

TEST_F(Http2, AGetThatEndsInAFrameOfItsOwnIsAHit) {
  Http2Client client{node.reverse};
  client.get("/small");
  const auto id = client.ask("GET", "/small", {}, true);
  client.get("/small");
  client.send_body(id, "", true);
  EXPECT_THAT(client.receive(id), Came("local", "small"));
}

TEST_F(Http2, AStalledStreamHoldsUpNoOther) {
  origin.serve("/large", cacheable(large));
  origin.serve("/private", {large, {"Cache-Control: no-store"}});
  origin.serve("/held", cacheable("held").held_by(gate));
  Http2Client client{node.reverse};
  const auto held = client.ask("GET", "/held");
  std::vector<Http2Client::StreamId> stalled;
  for (const char* path : {"/large", "/private"}) {
    const auto id = stalled.emplace_back(client.ask("GET", path));
    client[id].is_stalled = true;
    EXPECT_TRUE(client.read_until([&] { return client[id].response.body.size() == first_window; }));
  }
  EXPECT_THAT(client.get("/small"), Is("small"));
  EXPECT_THAT(client.get("/large"), Is(large));
  gate.open();
  EXPECT_THAT(client.receive(held), Is("held"));
  for (const auto id : stalled) {
    EXPECT_EQ(client[id].response.body.size(), first_window);
    client.unstall(id);
    EXPECT_THAT(client.receive(id), Is(large));
  }
}

TEST_F(Http2, AnUploadThatTheOriginDoesNotReadHoldsUpNoOther) {
  origin.handle("/deaf", [this](Visit& visit) {
    gate.wait();
    visit.send({std::to_string(visit.read_body().size()), {}});
  });
  Http2Client client{node.reverse};
  const auto stuck = client.ask("POST", "/deaf", {}, true);
  client.send_body(stuck, content(24 * mebibyte), true);
  for (int i = 0; i < 8; ++i) {
    const auto id = client.ask("POST", "/echo", {}, true);
    client.send_body(id, large, true);
    EXPECT_THAT(client.receive(id), Is(large));
  }
  EXPECT_THAT(client[stuck].unsent.size(), testing::Gt(0));
  gate.open();
  EXPECT_THAT(client.receive(stuck), Is(std::to_string(24 * mebibyte)));
}

TEST_F(Http2, WideWindowsComeOutOfABudget) {
  node.restart({R"(cache.memory = "8MB")"});
  std::atomic<std::size_t> arrived = 0;
  origin.handle("/sink", [&arrived](Visit& visit) {
    std::ignore =
        visit.connection.read_body([&](std::string_view bytes) { arrived += bytes.size(); });
    visit.send({"done", {}});
  });
  Http2Client client{node.reverse};
  // The window of a new upload, once the origin has had its first bytes and one more.
  const auto upload = [&] {
    const auto id = client.ask("POST", "/sink", {}, true);
    for (const std::size_t size : {16 * kibibyte, std::size_t{1}}) {
      arrived = 0;
      client.send_body(id, content(size), false);
      EXPECT_TRUE(eventually([&] { return arrived == size; }));
    }
    client.get("/small");
    return std::pair{id, static_cast<std::size_t>(client.window_of(id))};
  };
  const auto [first, window] = upload();
  EXPECT_GT(window, 900 * kibibyte);
  EXPECT_LE(upload().second, first_window);
  client.send_body(first, "", true);
  EXPECT_THAT(client.receive(first), Is("done"));
  EXPECT_GT(upload().second, 900 * kibibyte);
  node.stop();
  origin.stop();
}

TEST_F(Http2, AResetStreamFreesItsWork) {
  origin.handle("/deaf", [](Visit& visit) { visit.wait_for_close(); });
  origin.serve("/held", cacheable("held").held_by(gate));
  Http2Client client{node.reverse};
  const auto passed = client.ask("POST", "/deaf");
  ASSERT_TRUE(eventually([&] { return origin.requests("/deaf") == 1; }));
  client.reset(passed);
  EXPECT_TRUE(eventually([&] { return origin.open_connections() == 0; }));
  EXPECT_TRUE(logs_access("_ABORTED"));

  const auto first = client.ask("GET", "/held");
  const auto second = client.ask("GET", "/held");
  ASSERT_TRUE(node.has_waiting(2));
  client.reset(first);
  EXPECT_TRUE(node.has_waiting(1));
  EXPECT_TRUE(node.metric_reaches("dbdcm_http2_streams", 1));
  gate.open();
  EXPECT_THAT(client.receive(second), Is("held"));
}

TEST_F(Http2, ResetsAtAnyMomentHarmNoOtherStream) {
  node.restart({R"(cache.memory = "4MB")", R"(cache.disk_path = "store")"});
  const std::string body = content(700'000);
  origin.serve("/stored/*", cacheable(body).with_ranges());
  origin.serve("/chunked/*", cacheable(body).in_chunks());
  origin.serve("/private/*", {body, {"Cache-Control: no-store"}});
  std::mt19937 random{17};  // NOLINT(bugprone-random-generator-seed): a failure must repeat
  for (int round = 0; round < 8; ++round) {
    Http2Client client{node.reverse};
    std::vector<Http2Client::StreamId> ids(24);
    for (auto& id : ids) {
      constexpr std::array folders{"stored", "chunked", "private"};
      const bool uploads = random() % 4 == 0;
      id = uploads
               ? client.ask("POST", "/echo", {}, true)
               : client.ask("GET", fmt::format("/{}/{}", folders.at(random() % 3), random() % 9));
      if (uploads) client.send_body(id, body, true);
    }
    for (const auto id : std::span{ids}.first(12)) {
      const std::size_t size = random() % 2 == 0 ? 0 : random() % body.size();
      ASSERT_TRUE(client.read_until([&] { return client[id].response.body.size() >= size; }));
      client.reset(id);
    }
    // The last few are still open when the connection closes.
    for (const auto id : std::span{ids}.subspan(12, 9)) EXPECT_THAT(client.receive(id), Is(body));
  }
  EXPECT_TRUE(node.metric_reaches("dbdcm_client_connections", 0));
  EXPECT_EQ(node.metric("dbdcm_http2_streams"), 0);
  EXPECT_TRUE(node.metric_reaches("dbdcm_fetches", 0));
}

TEST_F(Http2, ABodyThatBreaksOffResetsOnlyItsStream) {
  origin.serve("/cut", Page{large, {}}.in_chunks().cut_at(1000));
  Http2Client client{node.reverse};
  const auto id = client.ask("GET", "/cut");
  EXPECT_FALSE(client.receive(id).complete);
  EXPECT_EQ(client[id].close_code, internal_error);
  EXPECT_THAT(client.get("/small"), Is("small"));
}

TEST_F(Http2, WhatHttp1CouldReadInTwoWaysNeverReachesTheOrigin) {
  Http2Client client{node.reverse};
  for (const char* field : {"x-a: 1\r\nx-b: 2", "x a: 1", "transfer-encoding: chunked",
                            "connection: x-a", "content-length: 5", "content-length: -1"}) {
    const auto id = client.ask("POST", "/echo", {field});
    client.receive(id);
    EXPECT_EQ(client[id].close_code, protocol_error) << field;
  }
  EXPECT_EQ(client.get("/echo HTTP/1.1").status, 0);
  EXPECT_EQ(client.get("/echo", {"host: other.test"}).status, 400);
  EXPECT_THAT(client.get("/echo", {"content-type: application/grpc"}).body, HasSubstr("tunnel"));
  EXPECT_EQ(origin.requests("/echo"), 0);
}

TEST_F(Http2, HeadsHaveTheLimitsOfHttp1) {
  const auto fields = [](std::size_t count, std::size_t size) {
    return Headers(count, "x-filler: " + std::string(size, 'x'));
  };
  origin.serve("/wordy", {"a", fields(60, 1000)});
  Http2Client client{node.reverse};
  EXPECT_EQ(client.get("/wordy", fields(60, 1000)).fields.count("x-filler"), 60);
  EXPECT_EQ(client.get("/small", fields(70, 1000)).status, 431);
  EXPECT_EQ(client.get("/small", fields(1001, 1)).status, 431);
  EXPECT_EQ(client.get("/" + std::string(17'000, 'x')).status, 414);
  // Compression makes this a few kilobytes.
  client.ask("GET", "/small", fields(5000, 1000));
  EXPECT_TRUE(client.is_closed());
  EXPECT_EQ(client.goodbye_code, enhance_your_calm);
  EXPECT_TRUE(node.logs("past the limit on the size of a head"));
}

TEST_F(Http2, AHundredStreamsAreOpenAtOnce) {
  origin.serve("/held", cacheable("held").held_by(gate));
  Http2Client client{node.reverse};
  client.get("/small");
  std::vector<Http2Client::StreamId> ids(150);
  for (auto& id : ids) id = client.ask("GET", "/held");
  EXPECT_TRUE(node.has_waiting(100));
  gate.open();
  for (const auto id : ids) EXPECT_THAT(client.receive(id), Is("held"));
}

TEST_F(Http2, ANodeTakesAsManyStreamsAsConnections) {
  node.stop();
  node.start({}, {"prlimit", "--nofile=128"});  // Clients may take 88.
  origin.serve("/held", cacheable("held").held_by(gate));
  Http2Client client{node.reverse};
  const auto first = client.ask("GET", "/held");
  for (int i = 1; i < 88; ++i) client.ask("GET", "/held");
  EXPECT_EQ(client.get("/small").status, 503);
  gate.open();
  EXPECT_THAT(client.receive(first), Is("held"));
  EXPECT_THAT(client.get("/small"), Is("small"));
}

TEST_F(Http2, AMirrorSpeaksItAndOpensNoTunnel) {
  node.restart({"reverse = []",
                fmt::format(R"(registry = [{{ kind = "maven", upstream = {}, listen = {} }}])",
                            quote(origin.url()), quote(node.reverse.text()))});
  origin.serve("/a/b/1/b-1.jar", {large, {}});
  Http2Client client{node.reverse};
  for (const char* source : {"origin", "local"})
    EXPECT_THAT(client.get("/a/b/1/b-1.jar"), Came(source, large));
  // A HEADERS frame on stream 101, with :method CONNECT and :authority a:443.
  client.send_raw(
      {"\0\0\x10\x01\x05\0\0\0\x65\x02\x07"
       "CONNECT\x01\x05"
       "a:443",
       25});
  EXPECT_TRUE(eventually([&] {
    return testing::Value(read_file(node.folder / "access.log"),
                          ContainsRegex("/501 .* CONNECT a:443"));
  }));
}

TEST_F(Http2, AFloodOfResetsEndsTheConnection) {
  origin.serve("/held", cacheable("held").held_by(gate));
  Http2Client client{node.reverse};
  for (int i = 0; i < 400; ++i) client.reset(client.ask("GET", "/held"));
  EXPECT_THAT(client.get("/small"), Is("small"));
  for (int i = 0; i < 2000; ++i) client.reset(client.ask("GET", "/held"));
  EXPECT_TRUE(client.is_closed());
  EXPECT_EQ(client.goodbye_code, enhance_your_calm);
  EXPECT_TRUE(node.logs("past the limit on the rate of resets"));
  EXPECT_TRUE(node.has_waiting(0));
}

TEST_F(Http2, AClientThatAsksAndNeverReadsIsDropped) {
  const Http2Client client{node.reverse};
  std::string pings;
  for (int i = 0; i < 10'000; ++i) pings.append("\0\0\x08\x06\0\0\0\0\0pingping", 17);
  EXPECT_TRUE(eventually([&] { return static_cast<bool>(net::send_fully(client.fd(), pings)); }));
  EXPECT_TRUE(node.logs("past the limit on answers that it has not read"));
}

TEST_F(Http2, EachWaitHasItsTimeout) {
  node.restart({R"(timeouts.client = "300ms")", R"(timeouts.request = "300ms")"});
  origin.serve("/large", cacheable(large));
  Http2Client client{node.reverse};
  const auto unread = client.ask("GET", "/large");
  client[unread].is_stalled = true;
  EXPECT_EQ(client.receive(client.ask("POST", "/echo", {}, true)).status, 408);
  EXPECT_FALSE(client.receive(unread).complete);
  EXPECT_EQ(client[unread].close_code, cancel);
  // A HEADERS frame without END_HEADERS, on stream 101.
  client.send_raw({"\0\0\x01\x01\0\0\0\0\x65\x82", 10});
  EXPECT_TRUE(client.is_closed());

  node.restart({R"(timeouts.idle = "300ms")"});
  Http2Client idle{node.reverse};
  EXPECT_TRUE(idle.is_closed());
  EXPECT_EQ(idle.goodbye_code, no_error);
}

TEST_F(Http2, AWebSocketBecomesAnUpgrade) {
  origin.handle("/chat", [](Visit& visit) {
    visit.send_raw("HTTP/1.1 101 Switching\r\nConnection: upgrade\r\nUpgrade: websocket\r\n\r\n");
    visit.connection.expect_raw_bytes();
    std::ignore =
        visit.connection.read_body([&](std::string_view bytes) { visit.send_raw(bytes); });
    visit.closes = true;
  });
  Http2Client client{node.reverse};
  client.get("/small");
  const auto id = client.ask("CONNECT", "/chat", {":protocol: websocket"}, true);
  client.send_body(id, large, true);
  EXPECT_THAT(client.receive(id), Is(large));
  EXPECT_EQ(origin.last_request("/chat").first("Upgrade"), "websocket");
  EXPECT_EQ(origin.last_request("/chat").first("Sec-WebSocket-Key").value_or("").size(), 24);
  EXPECT_EQ(client.receive(client.ask("CONNECT", "/small", {":protocol: websocket"}, true)).status,
            502);
}

TEST_F(Http2, AConnectionLoginIsNeverSharedBetweenStreams) {
  origin.handle("/login", [](Visit& visit) {
    // The origin has a thread for each connection.
    thread_local bool is_logged_in = false;
    is_logged_in = is_logged_in || visit.header("Authorization") == "Negotiate ticket";
    const char* offer = visit.header("Authorization").empty() ? "NTLM" : "NTLM challenge";
    visit.send(is_logged_in
                   ? Page{"secret", {}}
                   : Page{"", {std::string{"WWW-Authenticate: "} + offer}}.with_status(401));
  });
  Http2Client client{node.reverse};
  EXPECT_THAT(client.get("/login", {"authorization: Negotiate ticket"}), Is("secret"));
  EXPECT_EQ(client.get("/login").status, 401);
  const auto id = client.ask("GET", "/login", {"authorization: NTLM hello"});
  client.receive(id);
  EXPECT_EQ(client[id].close_code, http_1_1_required);
}

TEST_F(Http2, TransfersFinishWhenTheDaemonUpgradesOrStops) {
  node.restart({R"(timeouts.drain = "60s")"});
  for (const bool upgrades : {true, false}) {
    const Gate held;
    const std::string path = fmt::format("/{}", upgrades);
    origin.serve(path, cacheable(large).held_at(1000, held));
    Http2Client idle{node.reverse};
    idle.get("/small");
    Http2Client busy{node.reverse};
    const auto id = busy.ask("GET", path);
    ASSERT_TRUE(busy.read_until([&] { return busy[id].response.status == 200; }));
    if (upgrades) {
      ASSERT_TRUE(node.upgrade());
    } else {
      node.process().signal(SIGTERM);
    }
    EXPECT_TRUE(idle.is_closed());
    EXPECT_EQ(idle.goodbye_code, no_error);
    held.open();
    EXPECT_THAT(busy.receive(id), Is(large));
    EXPECT_TRUE(busy.is_closed());
  }
  EXPECT_EQ(node.old_process().wait(), 0);
  EXPECT_EQ(node.process().wait(), 0);
}

}  // namespace
}  // namespace dbdcm::scenario
