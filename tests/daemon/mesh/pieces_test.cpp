// Large objects, which nodes share in pieces.
#include <netinet/in.h>

#include "net/socket_address.hpp"
#include "protocol/icp/message.hpp"
#include "support/admin.hpp"
#include "support/files.hpp"

namespace dbdcm::scenario {
namespace {

constexpr std::size_t large_size = 12 * mebibyte;
constexpr std::size_t held_offset = 3 * mebibyte;

/// The parameter says whether the nodes have disks.
struct Pieces : WithOrigin, testing::WithParamInterface<bool> {
  /// With one connection, a response that a gate holds is not taken for a slow one.
  static Settings settings(Settings more = {}) {
    more.emplace_back("upstream.connections_per_object = 1");
    if (GetParam()) more.emplace_back(R"(cache.disk_path = "store")");
    return more;
  }

  /// A client on each node in turn, each of which has been given all that the gate lets through.
  void start_downloads(Mesh& mesh, const std::string& url) {
    clients.clear();
    responses.clear();
    for (const Node& node : mesh.nodes) {
      Client& client = clients.emplace_back(node.ask(url));
      client.receive_body(responses.emplace_back(client.receive_head()), held_offset);
      ASSERT_EQ(responses.back().body.size(), held_offset);
    }
  }

  Response finish(std::size_t client) {
    clients[client].receive_body(responses[client]);
    return responses[client];
  }

  testing::AssertionResult gets_range(const Node& node, const std::string& url, std::size_t begin,
                                      std::size_t size) const {
    const Response response =
        node.get(url, {fmt::format("Range: bytes={}-{}", begin, begin + size - 1)});
    // The owner has heard of the bytes by the time that the fetch has ended.
    const bool is_right = response.status == 206 && response.body == body.substr(begin, size) &&
                          node.metric_reaches("dbdcm_fetches", 0);
    return is_right ? testing::AssertionSuccess() : testing::AssertionFailure() << response;
  }

  const std::string body = content(large_size);
  std::vector<Client> clients;
  std::vector<Response> responses;
};
INSTANTIATE_TEST_SUITE_P(Tiers, Pieces, testing::Bool(),
                         [](const auto& test) { return test.param ? "Disk" : "Memory"; });

TEST_P(Pieces, ABurstIsRelayedFromNodeToNodeWithOrWithoutRangesOrAValidator) {
  Mesh mesh{5, settings()};
  const std::vector<Page> pages{cacheable(body).with_ranges(), cacheable(body).with(R"(ETag: "1")"),
                                cacheable(body)};
  for (std::size_t i = 0; i < pages.size(); ++i) {
    SCOPED_TRACE(i);
    const Gate gate;
    const auto url =
        origin.serve("/" + std::to_string(i), Page{pages[i]}.held_at(held_offset, gate));
    const std::uint64_t shared_before = mesh[0].metric("dbdcm_shared_bytes_total");
    start_downloads(mesh, url);
    gate.open();
    for (std::size_t client = 0; client < clients.size(); ++client)
      EXPECT_THAT(finish(client), Is(body));
    EXPECT_EQ(origin.requests(path_of(url)), 1);
    for (const Node& node : mesh.nodes) EXPECT_TRUE(node.metric_reaches("dbdcm_fetches", 0));
    // A star would have it send four copies.
    EXPECT_LT(mesh[0].metric("dbdcm_shared_bytes_total") - shared_before, 5 * large_size / 2);
    for (const Node& node : mesh.nodes) EXPECT_THAT(node.get(url), Came("local", body));
  }
}

TEST_P(Pieces, EachRangeCostsTheOriginItsBytesOncePerMesh) {
  Mesh mesh{3, settings()};
  const auto url = origin.serve("/a", cacheable(body).with_ranges());
  for (const Node& node : mesh.nodes) EXPECT_TRUE(gets_range(node, url, 5'000'000, 1000));
  EXPECT_EQ(origin.body_bytes_sent(), 1000);
  EXPECT_TRUE(gets_range(mesh[1], url, 4'000'000, 3'000'000));
  EXPECT_TRUE(gets_range(mesh[2], url, 3'000'000, 2'500'000));
  EXPECT_EQ(origin.body_bytes_sent(), 4'000'000);
  for (const Node& node : mesh.nodes) EXPECT_THAT(node.get(url), Is(body));
  EXPECT_EQ(origin.body_bytes_sent(), large_size);
}

TEST_P(Pieces, PartsOfAnOldVersionSpoilNoDownloadOfTheNewOne) {
  for (const bool asks_for_range : {false, true}) {
    Mesh mesh{2, settings()};
    const auto url = origin.serve("/a", cacheable(content(large_size, 2)).with_ranges("old"));
    mesh[0].get(url, {"Range: bytes=0-1999999"});
    origin.serve("/a", cacheable(body).with_ranges("new"));
    if (asks_for_range) {
      EXPECT_TRUE(gets_range(mesh[1], url, 3'000'000, 2'000'000));
    }
    EXPECT_THAT(mesh[1].get(url), Is(body));
  }
}

TEST_P(Pieces, AVersionThatChangesMidwayCutsTheClientAndIsNeverMixedIn) {
  Mesh mesh{2, settings()};
  const Gate gate;
  const auto url = origin.serve("/a", cacheable(body).with_ranges().held_at(held_offset, gate));
  start_downloads(mesh, url);
  const std::string changed = content(large_size, 2);
  origin.serve("/a", cacheable(changed).with_ranges("v2"));
  mesh[0].kill();
  EXPECT_FALSE(finish(1).complete);
  EXPECT_TRUE(responses[1].body == body.substr(0, held_offset));
  EXPECT_THAT(mesh[1].get(url), Is(changed));
}

TEST_P(Pieces, TheOthersGoOnWhereAFillerThatIsTheirTrackerDiedOrFroze) {
  for (const bool freezes : {false, true}) {
    Mesh mesh{3, settings({R"(mesh.timeout = "200ms")"})};
    const Gate gate;
    const auto url = mesh.url_owned_by(0, origin.url(freezes ? "/frozen" : "/killed"));
    origin.serve(path_of(url), cacheable(body).with_ranges().held_at(held_offset, gate));
    start_downloads(mesh, url);
    freezes ? mesh[0].process().freeze() : mesh[0].kill();
    const std::size_t sent_before = origin.body_bytes_sent();
    EXPECT_THAT(finish(1), Is(body));
    EXPECT_THAT(finish(2), Is(body));
    EXPECT_LT(origin.body_bytes_sent() - sent_before, 2 * (large_size - held_offset));
    if (freezes) mesh[0].kill();
  }
}

TEST_P(Pieces, WithoutAValidatorASecondSourceMustRepeatWhatHasCome) {
  for (const bool is_changed : {false, true}) {
    Mesh mesh{2, settings()};
    const Gate gate;
    const auto url = mesh.url_owned_by(1, origin.url(is_changed ? "/changed" : "/same"));
    origin.serve(path_of(url), cacheable(body).held_at(held_offset, gate));
    start_downloads(mesh, url);
    origin.serve(path_of(url),
                 cacheable(is_changed ? std::string{body}.replace(9, 2, "??") : body));
    mesh[0].kill();
    EXPECT_EQ(finish(1).complete, !is_changed);
    EXPECT_TRUE(responses[1].body == body.substr(0, is_changed ? held_offset : large_size));
  }
}

TEST_P(Pieces, APurgeReachesPartsAndANodeWithoutPiecesTakesTheWhole) {
  Mesh mesh{3, settings()};
  mesh[2].restart({"mesh.pieces = false"});
  ASSERT_TRUE(mesh.have_met());
  const auto url = origin.serve(path_of(mesh.url_owned_by(2, origin.url("/a"))),
                                cacheable(content(large_size, 2)).with_ranges());
  mesh[0].get(url, {"Range: bytes=0-999"});
  origin.serve(path_of(url), cacheable(body).with_ranges());
  EXPECT_EQ(mesh[1].send("PURGE", url).status, 200);
  EXPECT_THAT(mesh[1].get(url), Came("origin", body));
  EXPECT_THAT(mesh[2].get(url), Came("sibling", body));
  EXPECT_THAT(mesh[0].get(url), Came("sibling", body));
  EXPECT_EQ(mesh[2].metric("dbdcm_piece_bytes_total"), 0);
  EXPECT_EQ(origin.requests(path_of(url)), 2);
}

TEST_P(Pieces, TraceAndTheApiShowWhoHasWhichPartAndFromWhere) {
  Mesh mesh{2, settings()};
  const Gate gate;
  const auto url = origin.serve("/a", cacheable(body).with_ranges().held_at(held_offset, gate));
  start_downloads(mesh, url);
  const auto trace = [&] {
    return run({program("icpctl"), "trace", "--node", mesh[1].icp.text(), url});
  };
  EXPECT_TRUE(eventually(
      [&] { return trace().output.find("25% b, receiving from a") != std::string::npos; }));
  EXPECT_THAT(trace().output, HasSubstr("[" + std::string(10, '#') + std::string(30, '>') +
                                        "]  25% a, receiving from the origin"));
  const Json parts = api(mesh[0], "/api/explain", url).at("parts");
  ASSERT_EQ(parts.size(), 2);
  EXPECT_EQ(parts[1].at("present"), Json::parse(R"([{"begin": 0, "end": 3145728}])"));
  EXPECT_EQ(parts[0].at("arriving").at(0).at("sibling"), nullptr);
  EXPECT_EQ(parts[1].at("arriving").at(0).at("sibling"), "a");
  gate.open();
}

struct LargeObjects : WithOrigin {
  static std::vector<Client> ask_each(const Mesh& mesh, const std::string& url) {
    std::vector<Client> clients;
    clients.reserve(mesh.nodes.size());
    for (const Node& node : mesh.nodes) clients.push_back(node.ask(url));
    return clients;
  }

  const std::string body = content(large_size);
};

TEST_F(LargeObjects, ADamagedPieceIsTakenFromElsewhere) {
  Mesh mesh{2, {R"(cache.disk_path = "store")", R"(cache.scrub_rate = "0B")"}};
  const auto url = origin.serve("/a", cacheable(body).with_ranges());
  mesh[0].get(url);
  ASSERT_TRUE(mesh[0].metric_reaches("dbdcm_fetches", 0));
  // Once it has been read, the holder trusts its copy, and only the receiver can find the damage.
  mesh[0].get(url);
  flip_bit(files_under(mesh[0].folder / "store/bodies").at(0), 6'000'000);
  EXPECT_THAT(mesh[1].get(url), Is(body));
  EXPECT_EQ(mesh[1].metric(R"(dbdcm_damaged_blocks_total{source="sibling"})"), 1);
}

TEST_F(LargeObjects, ASlowDownloadStaysOneResponseIfTheOriginRefusesASecond) {
  Mesh mesh{3};
  const Gate gate;
  const Page page = cacheable(body).with_ranges().held_at(mebibyte, gate);
  const auto url = origin.handle("/once", [&page](Visit& visit) {
    visit.send(visit.number == 1 ? page : Page{"", {}}.with_status(403));
  });
  std::vector<Client> clients = ask_each(mesh, url);
  EXPECT_TRUE(eventually([&] { return origin.requests("/once") == 2; }));
  gate.open();
  EXPECT_THAT(receive_all(clients), Each(Is(body)));
  EXPECT_EQ(origin.requests("/once"), 2);
}

TEST_F(LargeObjects, OtherNodesTakeOverFromAResponseThatIsSlow) {
  Mesh mesh{3};
  const Gate gate;
  const Page page = cacheable(body).with_ranges();
  const auto url = origin.handle("/a", [&](Visit& visit) {
    visit.send(visit.number == 1 ? Page{page}.held_at(mebibyte, gate) : page);
  });
  std::vector<Client> clients = ask_each(mesh, url);
  EXPECT_TRUE(eventually([&] { return origin.body_bytes_sent() >= large_size - (2 * mebibyte); }));
  gate.open();
  EXPECT_THAT(receive_all(clients), Each(Is(body)));
}

TEST_F(LargeObjects, TheFirstResponseFinishesWhatRunsCannot) {
  // After the trial for ranges, the link expires, or the file is replaced.
  for (const Page& later :
       {Page{"", {}}.with_status(403), Page{cacheable(content(large_size, 2)).with_ranges("v2")}}) {
    Mesh mesh{3};
    const Gate gate;
    const Page page = cacheable(body).with_ranges();
    const std::string path = "/" + std::to_string(later.status);
    const auto url = origin.handle(path, [=](Visit& visit) {
      if (visit.number > 2) return visit.send(later);
      visit.send(Page{page}.held_at(mebibyte - 1000, gate));
    });
    std::vector<Client> clients = ask_each(mesh, url);
    EXPECT_TRUE(eventually([&] { return origin.requests(path) > 2; }));
    gate.open();
    EXPECT_THAT(receive_all(clients), Each(Is(body))) << path;
  }
}

TEST_F(LargeObjects, AnOriginThatIgnoresRangesIsNotReadTwice) {
  const Node node;
  const Gate gate;
  const auto url = origin.handle("/a", [&](Visit& visit) {
    const Page page = cacheable(body).with_ranges();
    if (visit.number == 1) return visit.send(Page{page}.held_at(mebibyte, gate));
    visit.send_raw(
        fmt::format("HTTP/1.1 200 OK\r\nETag: \"v1\"\r\nContent-Length: {}\r\n\r\n", large_size));
    visit.wait_for_close();
    gate.open();
  });
  EXPECT_THAT(node.get(url), Is(body));
  EXPECT_EQ(origin.requests("/a"), 2);
}

TEST_F(LargeObjects, AShortOutageOrOneUnansweredRequestOnlyDelaysADownload) {
  const Node node{{"upstream.connections_per_object = 1"}};
  const auto url = origin.handle("/a", [&](Visit& visit) {
    const Page page = cacheable(body).with_ranges();
    if (visit.number == 1) return visit.send(Page{page}.cut_at(mebibyte));
    if (visit.number < 5) return visit.send(Page{"", {}}.with_status(503));
    visit.number == 5 ? visit.wait_for_close() : visit.send(page);
  });
  EXPECT_THAT(node.get(url), Is(body));
  EXPECT_EQ(origin.requests("/a"), 6);
}

TEST_F(LargeObjects, RangesAfterAHeadAreOfTheVersionThatItNamed) {
  Mesh mesh{3};
  const auto url = origin.serve("/a", cacheable(content(large_size, 2)).with_ranges("old"));
  mesh[0].get(url, {"Range: bytes=0-4999999"});
  origin.serve("/a", cacheable(body).with_ranges("new"));
  for (const std::size_t node : {1U, 0U}) {
    EXPECT_EQ(mesh[node].send("HEAD", url)["ETag"], R"("new")");
    EXPECT_TRUE(mesh[node].get(url, {"Range: bytes=0-4999999"}).body == body.substr(0, 5'000'000));
  }
}

TEST_F(LargeObjects, ANodeThatCannotStoreItStillTakesItFromASibling) {
  Mesh mesh{2};
  mesh[1].restart({R"(cache.max_object_size = "1MB")"});
  ASSERT_TRUE(mesh.have_met());
  const auto url = origin.serve("/a", cacheable(body).with_ranges());
  mesh[0].get(url);
  EXPECT_THAT(mesh[1].get(url), Came("sibling", body));
  EXPECT_EQ(origin.requests("/a"), 1);
}

TEST_F(LargeObjects, CapsSlowTheUploadToSiblingsAndTheDownloadFromOrigins) {
  Mesh mesh{2, {R"(mesh.upload_rate = "12MB")", R"(upstream.download_rate = "12MB")"}};
  for (const std::size_t size : {3 * mebibyte, 6 * mebibyte}) {
    const auto url =
        origin.serve("/" + std::to_string(size), cacheable(body.substr(0, size)).with_ranges());
    for (const Node& node : mesh.nodes) {
      const Instant start = Instant::clock::now();
      EXPECT_THAT(node.get(url), Is(body.substr(0, size)));
      EXPECT_GE(Instant::clock::now() - start, 70ms * (size / mebibyte)) << node.name;
    }
  }
}

TEST_F(LargeObjects, DatagramsAreMarkedForPriority) {
  Mesh mesh{2};
  mesh[1].restart({"mesh.dscp = 10"});
  for (const auto& [node, code] : {std::pair{&mesh[0], 46}, {&mesh[1], 10}}) {
    const auto socket = net::bind_socket({new_host(), 0}, SOCK_DGRAM);
    ASSERT_TRUE(net::set_option(socket->get(), IPPROTO_IP, IP_RECVTOS, 1));
    send_datagram(socket->get(), node->icp,
                  icp::encode({.body = icp::Query{.url = "http://a.test/"}}));
    alignas(cmsghdr) std::array<char, 64> control{};
    msghdr message{.msg_control = control.data(), .msg_controllen = control.size()};
    ASSERT_TRUE(eventually([&] { return ::recvmsg(socket->get(), &message, MSG_DONTWAIT) >= 0; }));
    EXPECT_EQ(*CMSG_DATA(CMSG_FIRSTHDR(&message)) >> 2U, code);
  }
}

}  // namespace
}  // namespace dbdcm::scenario
