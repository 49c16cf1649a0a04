// Real daemons as one cache, in dbdcm mode.
#include "net/socket_address.hpp"
#include "protocol/icp/message.hpp"
#include "support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

using Dbdcm = WithOrigin;

constexpr std::string_view lookup_datagrams = R"(sent_total{kind="lookup"})";

TEST_F(Dbdcm, ObjectLeavesTheOriginOnce) {
  Mesh mesh{3};
  const std::string body = content(mebibyte);
  const auto url = origin.serve("/a", cacheable(body));
  EXPECT_THAT(mesh[0].get(url), Came("origin", body));
  EXPECT_THAT(mesh[1].get(url), Came("sibling", body));
  EXPECT_THAT(mesh[2].get(url), Came("sibling", body));
  EXPECT_THAT(mesh[2].get(url), Came("local", body));
  EXPECT_EQ(origin.requests("/a"), 1);
  EXPECT_THAT(mesh.holders(url), ElementsAre("a", "b", "c"));
  EXPECT_EQ(mesh.metric("lookup_timeouts"), 0);
}

TEST_F(Dbdcm, ObjectIsServedWithItsOwnerKilledAndItsShareMovesAndReturns) {
  Mesh mesh{4, {R"(mesh.timeout = "200ms")"}};
  const auto url = mesh.url_owned_by(3, origin.serve("/*", cacheable("a")));
  mesh[0].get(url);
  mesh[3].kill();
  EXPECT_THAT(mesh[1].get(url), Is("a"));

  for (std::size_t i = 0; i < 3; ++i) ASSERT_TRUE(mesh[i].metric_reaches(R"(state="down")", 1));
  EXPECT_TRUE(eventually([&] { return mesh.holders(url).size() == 2; }));
  EXPECT_THAT(mesh[2].get(url), Came("sibling", "a"));
  EXPECT_EQ(mesh[2].metric("lookup_timeouts"), 0);

  mesh[3].start();
  ASSERT_TRUE(mesh.have_met());
  EXPECT_EQ(mesh.owner(url), "d");
  EXPECT_TRUE(eventually([&] { return mesh.holders(url).size() == 3; }));
}

TEST_F(Dbdcm, EvictionRemovesTheHolder) {
  Mesh mesh{3, {R"(cache.memory = "1MB")", R"(cache.replacement = "lru")"}};
  const auto base = origin.serve("/*", cacheable(content(200'000)));
  const auto url = mesh.url_owned_by(2, base);
  mesh[0].get(url);
  mesh[1].get(url);
  EXPECT_THAT(mesh.holders(url), ElementsAre("a", "b"));
  for (int i = 0; i < 8; ++i) mesh[0].get(fmt::format("{}other{}", base, i));
  EXPECT_TRUE(eventually([&] { return mesh.holders(url) == std::vector<std::string>{"b"}; }));
}

TEST_F(Dbdcm, LookupCostsTheSameAtAnySize) {
  for (const std::size_t size : {4UL, 16UL}) {
    Mesh mesh{size, {"node.threads = 1"}};
    // Just after nodes have met they announce all that they hold, which would count as an update. A
    // node has done that once it has sent its first regular probe.
    const std::uint64_t greetings = mesh[0].metric(R"(kind="probe")");
    ASSERT_TRUE(eventually([&] { return mesh[0].metric(R"(kind="probe")") > greetings + 1; }));
    const auto url = origin.serve("/" + std::to_string(size), cacheable("a"));
    std::uint64_t dearest = 0;
    for (const Node& node : mesh.nodes) {
      const std::uint64_t before = mesh.metric(lookup_datagrams);
      EXPECT_THAT(node.get(url), Is("a"));
      dearest = std::max(dearest, mesh.metric(lookup_datagrams) - before);
    }
    EXPECT_LE(dearest, 2 + (2 * 2));
    EXPECT_GE(dearest, 4);
    EXPECT_LE(mesh.metric(R"(kind="update")"), 1);
    EXPECT_EQ(origin.requests(path_of(url)), 1);
  }
}

TEST_F(Dbdcm, PersonalResponseNeverReachesASibling) {
  Mesh mesh{2};
  const auto signed_in = origin.serve("/signed-in", cacheable("a"));
  const auto cookie = origin.serve("/cookie", cacheable("a").with("Set-Cookie: id=1"));
  const auto personal = origin.serve("/private", {"a", {"Cache-Control: private, max-age=600"}});
  mesh[0].get(signed_in, {"Authorization: Ann"});
  EXPECT_EQ(mesh.metric("dbdcm_lookups_total"), 0);
  mesh[0].get(cookie);
  mesh[0].get(personal);
  EXPECT_TRUE(eventually([&] { return mesh.holders(personal).empty(); }));
  EXPECT_THAT(mesh[1].get(signed_in), Came("origin", "a"));
  EXPECT_THAT(mesh[1].get(personal), Came("origin", "a"));
  const Response shared = mesh[1].get(cookie);
  EXPECT_THAT(shared, Came("sibling", "a"));
  EXPECT_EQ(shared["Set-Cookie"], "");
}

TEST_F(Dbdcm, AgeAndRangesCarryOverFromASibling) {
  Mesh mesh{2};
  const auto url = origin.serve("/a", cacheable("0123456789").with_ranges().with("Age: 55"));
  mesh[0].get(url);
  const Response part = mesh[1].get(url, {"Range: bytes=2-4"});
  EXPECT_THAT(part, IsPart("bytes 2-4/10", "234"));
  EXPECT_GE(parse_decimal(part["Age"]), 55);
  EXPECT_THAT(mesh[1].get(url), Is("0123456789"));
  EXPECT_EQ(origin.requests("/a"), 1);
}

TEST_F(Dbdcm, ReloadThatFindsANewVersionReachesTheOtherHolders) {
  Mesh mesh{3};
  const auto url = origin.serve("/a", cacheable("old").with_ranges("old"));
  for (const Node& node : mesh.nodes) node.get(url);
  mesh[0].get(url, {"Cache-Control: no-cache"});
  EXPECT_EQ(mesh.metric(R"(kind="purge")"), 0);
  origin.serve("/a", cacheable("new").with_ranges("new"));
  EXPECT_THAT(mesh[0].get(url, {"Cache-Control: no-cache"}), Is("new"));
  for (const Node& node : mesh.nodes) {
    EXPECT_TRUE(eventually([&] { return node.get(url).body == "new"; }));
  }
}

TEST_F(Dbdcm, StaleCopyIsRenewedFromASibling) {
  Mesh mesh{2};
  const auto url = origin.serve("/a", expired("a").with_ranges());
  mesh[0].get(url);
  mesh[1].get(url);
  origin.serve("/a", cacheable("a").with_ranges());
  EXPECT_THAT(mesh[0].get(url), Came("origin", "a"));
  EXPECT_THAT(mesh[1].get(url), Came("sibling", "a"));
  EXPECT_THAT(mesh[1].get(url), Came("local", "a"));
}

TEST_F(Dbdcm, ReverseListenersShareWhatOnlyAGatewayMayStore) {
  Mesh mesh{2};
  const auto url =
      origin.serve("/a", {"a", {"Cache-Control: private", "CDN-Cache-Control: max-age=600"}});
  for (Node& node : mesh.nodes) {
    node.restart({reverse_for(node, origin.url()), "access.allow_local_origins = false"});
  }
  ASSERT_TRUE(mesh.have_met());
  EXPECT_THAT(Client{mesh[0].reverse}.get("/a"), Came("origin", "a"));
  EXPECT_THAT(Client{mesh[1].reverse}.get("/a"), Came("sibling", "a"));
  EXPECT_FALSE(mesh[0].has(url, {"Dbdcm-Mesh: gateway"}));
}

TEST_F(Dbdcm, SiblingKeepsALocalOriginsCopyFromABarredClient) {
  Mesh mesh{2};
  const auto url = origin.serve("/a", cacheable("a"));
  mesh[0].get(url);
  const auto ask = [&](const char* marks) {
    return Client(mesh[0].http, mesh[1].host).get(url, {"Cache-Control: only-if-cached", marks});
  };
  EXPECT_THAT(ask("Dbdcm-Mesh: join"), Is("a"));
  EXPECT_THAT(ask("Dbdcm-Mesh: join, barred"), Fails(403, "destination_ip_prohibited"));
}

TEST_F(Dbdcm, PeerMayTakeWhatIsStoredButCauseNoFetch) {
  Mesh mesh{2, {R"(access.clients = ["127.0.0.1"])"}};
  const auto url = origin.serve("/a", cacheable("a"));
  EXPECT_THAT(Client(mesh[0].http, mesh[1].host).get(url), Fails(403, "http_request_denied"));
  EXPECT_EQ(Client(mesh[0].http, mesh[1].host).get(url, {"Cache-Control: only-if-cached"}).status,
            504);
  mesh[0].get(url);
  EXPECT_THAT(mesh[1].get(url), Came("sibling", "a"));
}

TEST_F(Dbdcm, RestartedNodeAnnouncesItsDisk) {
  Mesh mesh{3, {R"(cache.disk_path = "store")"}};
  const auto url = mesh.url_owned_by(2, origin.serve("/*", cacheable("a")));
  mesh[0].get(url);
  mesh[0].stop();
  EXPECT_TRUE(eventually([&] { return mesh.holders(url, 1).empty(); }));
  mesh[0].start();
  EXPECT_TRUE(eventually([&] { return mesh.holders(url, 1).size() == 1; }));
  EXPECT_THAT(mesh[1].get(url), Came("sibling", "a"));
}

TEST_F(Dbdcm, MalformedDatagramsAndStrangersUpdatesAreDroppedAndCounted) {
  Mesh mesh{2, {R"(access.clients = ["127.0.0.1"])"}};
  const auto url = mesh.url_owned_by(0, origin.url("/"));
  const auto client = net::bind_socket({Address::parse("127.0.0.1").value(), 0}, SOCK_DGRAM);
  const auto outsider = net::bind_socket({new_host(), 0}, SOCK_DGRAM);
  const std::string query = icp::encode({7, {}, icp::Query{url}});
  for (const std::string& bytes :
       {std::string{}, query.substr(0, 25), query + "x", content(60'000)}) {
    send_datagram(client->get(), mesh[0].icp, bytes);
  }
  send_datagram(client->get(), mesh[0].icp, icp::encode({0, 1, icp::DirAdd{{{hash_text(url)}}}}));
  send_datagram(client->get(), mesh[0].icp,
                icp::encode({8, 1, icp::DirGet{.url = url, .list_asker = true}}));
  send_datagram(outsider->get(), mesh[0].icp, query);
  EXPECT_TRUE(mesh[0].metric_reaches(R"(reason="malformed")", 4));
  EXPECT_TRUE(mesh[0].metric_reaches(R"(reason="stranger")", 3));
  EXPECT_EQ(mesh[0].metric("directory_entries"), 0);
  EXPECT_THAT(mesh.holders(url), IsEmpty());
}

/// A plain ICP peer that says HIT to everything, with an HTTP side that the test scripts.
struct LyingSibling : WithOrigin {
  Origin sibling{new_host()};
  net::Descriptor socket =
      std::move(*net::bind_socket({sibling.endpoint().address, icp_port}, SOCK_DGRAM));
  std::jthread responder{[this](const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      const auto packet = net::receive_packet(socket.get(), 20ms);
      if (!packet) continue;
      const icp::Message query = *icp::decode(packet->bytes);
      const icp::Reply hit{icp::Answer::hit, std::get<icp::Query>(query.body).url};
      send_datagram(socket.get(), packet->from, icp::encode({query.number, {}, hit}));
    }
  }};
  Mesh mesh{1,
            {},
            {fmt::format(R"({{ host = "{}", http_port = {}, icp_port = {} }})",
                         sibling.endpoint().address.text(), sibling.endpoint().port, icp_port)}};
};

TEST_F(LyingSibling, FalseHitNeverReachesTheClient) {
  const std::vector<Origin::Handler> lies{
      [](Visit& visit) { visit.send(Page{"lie", {}}.with_status(504)); },
      [](Visit& visit) { visit.send(Page{"lie", {}}.with_status(403)); },
      [](Visit& visit) { visit.send(Page{"lie", {}}.with_status(404)); },
      [](Visit& visit) { visit.send(expired("lie")); },
      [](Visit& visit) { visit.send_raw("nonsense\r\n\r\n"); },
      [](Visit& visit) { visit.closes = true; },
      [](Visit& visit) { visit.wait_for_close(); },
  };
  mesh[0].restart({R"(mesh.timeout = "300ms")"});
  for (std::size_t i = 0; i < lies.size(); ++i) {
    const auto url = origin.serve("/" + std::to_string(i), cacheable("truth"));
    sibling.handle(url, lies[i]);
    EXPECT_THAT(mesh[0].get(url), Came("origin", "truth")) << i;
    EXPECT_TRUE(sibling.last_request(url).lists("Cache-Control", "only-if-cached"));
  }
  const auto url = origin.url("/honest");
  sibling.serve(url, cacheable("copy"));
  EXPECT_THAT(mesh[0].get(url), Came("sibling", "copy"));
}

TEST_F(LyingSibling, BodyThatBreaksOffIsFinishedFromTheOrigin) {
  const std::string body = content(mebibyte);
  const auto url = origin.serve("/a", cacheable(body).with_ranges());
  sibling.serve(url, cacheable(body).with_ranges().cut_at(600'000));
  EXPECT_THAT(mesh[0].get(url), Is(body));
  EXPECT_EQ(origin.last_request("/a").first("Range"), "bytes=599999-1048575");
  EXPECT_THAT(mesh[0].get(url), Came("local", body));
}

TEST_F(LyingSibling, BodyWithoutAValidatorIsFinishedOnlyIfItsStartRepeats) {
  const std::string body = content(mebibyte);
  for (const bool chunked : {false, true}) {
    for (const bool changed : {false, true}) {
      const std::string now = changed ? std::string{body}.replace(599'999, 1, "?") : body;
      const auto url = origin.serve(fmt::format("/{}{}", chunked, changed), cacheable(now));
      Page copy = cacheable(body).cut_at(600'000);
      copy.chunked = chunked;
      sibling.serve(url, copy);
      const Response response = mesh[0].get(url);
      EXPECT_EQ(response.complete, !changed);
      EXPECT_TRUE(response.body == body.substr(0, changed ? 600'000 : body.size()));
      EXPECT_EQ(mesh[0].has(url), !changed);
    }
  }
}

TEST_F(LyingSibling, BodyThatBreaksOffIsNotFinishedWithAnotherVersion) {
  const auto url = origin.serve("/a", cacheable(content(mebibyte, 2)).with_ranges("v2"));
  sibling.serve(url, cacheable(content(mebibyte)).with_ranges().cut_at(600'000));
  EXPECT_FALSE(mesh[0].get(url).complete);
  EXPECT_FALSE(mesh[0].has(url));
}

}  // namespace
}  // namespace dbdcm::scenario
