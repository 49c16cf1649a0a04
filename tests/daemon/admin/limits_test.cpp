// The admin port's HTTP server: its limits, and the fields that every reply has.
#include <poll.h>

#include "net/socket_address.hpp"
#include "support/admin.hpp"

namespace dbdcm::scenario {
namespace {

struct AdminLimits : OneNode {
  Client connect() const { return Client{admin_of(node)}; }

  /// The entries in the daemon's /proc/PID/task or /proc/PID/fd.
  std::ptrdiff_t count(std::string_view folder) {
    const fs::directory_iterator entries{fmt::format("/proc/{}/{}", node.process().pid(), folder)};
    return std::distance(begin(entries), end(entries));
  }

  /// Clients that have sent half a request. A later request shows that all have been accepted.
  std::vector<Client> slow_clients(std::size_t size) const {
    std::vector<Client> clients;
    while (clients.size() < size) clients.emplace_back(admin_of(node)).send("GET /healthz HTT");
    EXPECT_THAT(ask_admin(node, "/healthz"), Is("ok\n"));
    return clients;
  }

  static bool has_input(const Client& client, Millis wait = 0ms) {
    pollfd wanted{.fd = client.fd(), .events = POLLIN};
    return ::poll(&wanted, 1, static_cast<int>(wait.count())) > 0;
  }
};

TEST_F(AdminLimits, ARequestMayHave64KB) {
  const std::string line = "A: " + std::string(7000, 'a');
  EXPECT_THAT(ask_admin(node, "/healthz", Headers(9, line)), Is("ok\n"));
  EXPECT_EQ(ask_admin(node, "/healthz", Headers(10, line)).status, 400);
  EXPECT_EQ(ask_admin(node, "/healthz", {"A: " + std::string(9000, 'a')}).status, 400);
  EXPECT_EQ(ask_admin(node, "/" + std::string(20'000, 'a')).status, 414);
  EXPECT_EQ(ask_admin(node, "/api/purge", {}, "POST", std::string(mebibyte, ' ')).status, 413);
  EXPECT_EQ(ask_admin(node, "/api/purge", {"Content-Encoding: gzip"}, "POST", "a").status, 411);
}

TEST_F(AdminLimits, ARequestThatTricklesInIsRefusedAfterFiveSeconds) {
  const Instant start = Instant::clock::now();
  Client client = connect();
  client.send("GET /healthz HTTP/1.1\r\nA: ");
  ASSERT_TRUE(eventually([&] { return has_input(client.send("a"), 100ms); }));
  EXPECT_GE(Instant::clock::now() - start, 4900ms);
  EXPECT_EQ(client.receive().status, 400);
}

TEST_F(AdminLimits, AnswersAClientThatWaitsToSendItsBodyAndThenClosesItsSide) {
  const std::string body = Json{{"url", origin.url()}}.dump();
  Client client = connect();
  client.send(
      fmt::format("POST /api/purge HTTP/1.1\r\nContent-Type: application/json\r\n"
                  "Expect: 100-continue\r\nContent-Length: {}\r\n\r\n",
                  body.size()));
  EXPECT_EQ(client.receive_head().status, 100);
  client.send(body).stop_sending();
  EXPECT_EQ(client.receive().status, 200);
  EXPECT_TRUE(client.is_closed());
}

TEST_F(AdminLimits, The33rdConnectionDisplacesTheOldest) {
  std::vector<Client> clients = slow_clients(32);
  EXPECT_TRUE(has_input(clients[0], 1s));
  EXPECT_TRUE(clients[0].is_closed());
  EXPECT_FALSE(has_input(clients[1]));
  EXPECT_THAT(clients[1].send("P/1.1\r\n\r\n").receive(), Is("ok\n"));
}

TEST_F(AdminLimits, AConnectionThatIsBeingAnsweredIsNotDisplaced) {
  Mesh mesh{2};
  mesh[1].process().freeze();
  const std::uint64_t probes = mesh[0].metric("dbdcm_datagrams_sent_total");
  Client waiting{admin_of(mesh[0])};
  waiting.send("GET /api/peers?wait=3s HTTP/1.1\r\n\r\n");
  ASSERT_TRUE(eventually([&] { return mesh[0].metric("dbdcm_datagrams_sent_total") > probes; }));
  std::vector<Client> clients;
  while (clients.size() < 40) clients.emplace_back(admin_of(mesh[0]));
  EXPECT_EQ(waiting.receive().status, 200);
}

TEST_F(AdminLimits, AnIdlePortCostsOneThread) {
  const std::ptrdiff_t threads = count("task");
  slow_clients(40);
  EXPECT_TRUE(eventually([&] { return count("task") <= threads; }));
  node.restart({R"(admin.listen = "off")"});
  EXPECT_TRUE(eventually([&] { return count("task") >= threads - 1; }));
}

TEST_F(AdminLimits, RequestsLeaveNoDescriptorsOpen) {
  const std::ptrdiff_t descriptors = count("fd");
  for (int i = 0; i < 50; ++i) {
    ask_admin(node, "/healthz");
    connect().send("GET / HTTP/1.1\r\n\r\n");
  }
  // A connection that has ended is closed when the next is accepted.
  EXPECT_TRUE(eventually(
      [&] { return ask_admin(node, "/healthz").status == 200 && count("fd") <= descriptors + 3; }));
}

TEST_F(AdminLimits, SlowClientsDoNotDelayTheExit) {
  const std::vector<Client> clients = slow_clients(8);
  node.process().signal(SIGTERM);
  EXPECT_EQ(node.process().wait(4s), 0);
}

TEST_F(AdminLimits, ThePortIsNotShared) {
  const net::Descriptor socket = net::open_socket(node.host, SOCK_STREAM);
  net::set_option(socket.get(), SOL_SOCKET, SO_REUSEPORT, 1);
  const net::SocketAddress address{admin_of(node)};
  EXPECT_NE(::bind(socket.get(), address.raw(), address.size), 0);

  Node second{"b", new_host()};
  const std::string taken = admin_of(node).text();
  EXPECT_THAT(run({program("dbdcmd"), "-c", second.configure({"admin.listen = " + quote(taken)})}),
              Ends(1, "cannot listen on " + taken + " \\(TCP\\): Address already in use"));
}

TEST_F(AdminLimits, RepliesAreWholeAndNotCompressed) {
  const std::string page = ask_admin(node, "/").body;
  for (const std::string field : {"Range: bytes=0-9", "Range: bytes=0-1,4-5",
                                  "Range: bytes=999999-", "Accept-Encoding: gzip, br"}) {
    const Response response = ask_admin(node, "/", {field});
    EXPECT_THAT(response, Is(page)) << field;
    EXPECT_EQ(response["Content-Range"] + response["Content-Encoding"], "") << field;
    EXPECT_EQ(response["Content-Type"], "text/html; charset=utf-8") << field;
  }
  EXPECT_EQ(ask_admin(node, "/", {}, "HEAD")["Content-Length"], std::to_string(page.size()));
}

TEST_F(AdminLimits, EveryReplyHasTheSecurityFields) {
  for (const Response& response : {ask_admin(node, "/"), ask_admin(node, "/nothing"),
                                   connect().send("nonsense\r\n\r\n").receive()}) {
    EXPECT_EQ(response["Cache-Control"], "no-store");
    EXPECT_THAT(response["Content-Security-Policy"], HasSubstr("default-src 'none'"));
    EXPECT_EQ(response["Cross-Origin-Resource-Policy"], "same-origin");
    EXPECT_EQ(response["Referrer-Policy"], "no-referrer");
    EXPECT_EQ(response["X-Content-Type-Options"], "nosniff");
    EXPECT_EQ(response["X-Frame-Options"], "DENY");
  }
}

}  // namespace
}  // namespace dbdcm::scenario
