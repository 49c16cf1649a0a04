// An origin's addresses are raced, failed over and remembered.
#include "name_server.hpp"
#include "support/https.hpp"

namespace dbdcm::scenario {
namespace {

constexpr std::uint16_t site_port = 23480;

/// Linux drops connection attempts while the queue of a listener is full.
struct Blackhole {
  explicit Blackhole(const Endpoint& where)
      : listener{std::move(*net::bind_socket(where, SOCK_STREAM))} {
    EXPECT_EQ(::listen(listener.get(), 0), 0);
    fills_the_queue.emplace(where);
  }

  net::Descriptor listener;
  std::optional<Client> fills_the_queue;
};

/// Accepts each connection and closes it: at once, or when it has sent something.
struct Closer {
  explicit Closer(const Endpoint& where, bool reads = false)
      : listener{std::move(*net::bind_socket(where, SOCK_STREAM))} {
    EXPECT_EQ(::listen(listener.get(), 16), 0);
    thread = std::jthread{[this, reads] {
      while (const net::Descriptor client = net::accept_client(listener.get())) {
        ++connections;
        std::string ignored;
        if (reads) std::ignore = net::receive_some(client.get(), ignored);
      }
    }};
  }
  ~Closer() { ::shutdown(listener.get(), SHUT_RDWR); }

  net::Descriptor listener;
  std::atomic<int> connections = 0;
  std::jthread thread;
};

struct TwoAddresses : testing::Test {
  TwoAddresses() {
    dns.set("shop.test", {.addresses = {first.address, second.address}, .ttl = 250});
    node.start({dns.setting(), authority.trusted(), "access.allow_local_origins = true",
                fmt::format("access.connect_ports = [{}]", site_port)});
  }

  static Page page() { return {"good", {"Cache-Control: no-store", "Connection: close"}}; }
  Client tunnel() const {
    Client client = node.connect();
    EXPECT_EQ(client.send(request("CONNECT", site)).receive("CONNECT").status, 200);
    return client;
  }

  const Endpoint first{new_host(), site_port};
  const Endpoint second{new_host(), site_port};
  const std::string site = fmt::format("shop.test:{}", site_port);
  const std::string url = fmt::format("http://{}/", site);
  const std::string https_url = fmt::format("https://{}/", site);
  NameServer dns{{new_host(), 23153}};
  Authority authority;
  Node node{"a", new_host()};
};

TEST_F(TwoAddresses, FirstClosesAtOnce) {
  const Closer closer{first};
  Origin good{second};
  good.serve("/", page());
  for (int i = 0; i < 4; ++i) EXPECT_THAT(node.get(url), Is("good"));
  EXPECT_EQ(closer.connections, 1);
}

TEST_F(TwoAddresses, PostThatWasSentIsNotRepeated) {
  const Closer closer{first, true};
  Origin good{second};
  good.serve("/", page());
  EXPECT_THAT(node.send("POST", url), Fails(502, "connection_terminated"));
  EXPECT_EQ(good.requests("/"), 0);
  EXPECT_THAT(node.send("POST", url), Is("good"));
}

TEST_F(TwoAddresses, EachIsTriedOnceWhenBothClose) {
  const Closer one{first};
  const Closer two{second};
  EXPECT_THAT(node.get(url), Fails(502, "connection_terminated"));
  EXPECT_EQ(one.connections, 1);
  EXPECT_EQ(two.connections, 1);
}

TEST_F(TwoAddresses, FirstDropsConnectionAttemptsAndIsRemembered) {
  // The second address must be reached while the attempt at the first is still open.
  node.restart({R"(timeouts.connect = "1900ms")"});
  Origin good{second};
  good.serve("/", page());
  {
    const Blackhole blackhole{first};
    EXPECT_THAT(node.send("POST", url), Is("good"));
  }
  const Origin back{first};
  for (int i = 0; i < 4; ++i) EXPECT_THAT(node.get(url), Is("good"));
  EXPECT_EQ(good.requests("/"), 5);
}

TEST_F(TwoAddresses, ManyDropConnectionAttempts) {
  std::deque<Blackhole> blackholes;
  std::vector<Address> addresses;
  while (addresses.size() < 5) {
    blackholes.emplace_back(Endpoint{addresses.emplace_back(new_host()), site_port});
  }
  dns.set("dead.test", {.addresses = addresses});
  addresses.push_back(second.address);
  dns.set("shop.test", {.addresses = addresses});
  Origin good{second};
  good.serve("/", page());
  EXPECT_THAT(node.get(url), Is("good"));
  node.restart({R"(timeouts.connect = "600ms")"});
  EXPECT_THAT(node.get(fmt::format("http://dead.test:{}/", site_port)),
              Fails(504, "connection_timeout"));
}

TEST_F(TwoAddresses, FirstFailsItsHandshake) {
  const HttpsOrigin wrong{first, authority.issue("DNS:other.test")};
  HttpsOrigin good{second, authority.issue("DNS:shop.test")};
  good.serve("/", page());
  EXPECT_THAT(node.send("POST", https_url), Is("good"));
}

TEST_F(TwoAddresses, FirstNeverEndsItsHandshake) {
  node.restart({R"(timeouts.connect = "1h")"});
  const auto frozen = net::bind_socket(first, SOCK_STREAM);
  ASSERT_EQ(::listen(frozen->get(), 16), 0);
  HttpsOrigin good{second, authority.issue("DNS:shop.test")};
  good.serve("/", page());
  EXPECT_THAT(node.get(https_url), Is("good"));
}

TEST_F(TwoAddresses, FirstOfAParentClosesAtOnce) {
  node.restart({fmt::format(R"(parent = [{{host = "shop.test", http_port = {}}}])", site_port),
                "upstream.never_direct = true"});
  const Closer closer{first};
  Origin parent{second};
  parent.serve("http://a.test/", page());
  EXPECT_THAT(node.get("http://a.test/"), Is("good"));
}

TEST_F(TwoAddresses, TunnelIsRaced) {
  node.restart({R"(timeouts.connect = "1900ms")"});
  const Blackhole blackhole{first};
  Origin good{second};
  good.serve("/", page());
  EXPECT_THAT(tunnel().get("/"), Is("good"));
}

TEST_F(TwoAddresses, TunnelMovesWhileItsClientIsSilent) {
  const Closer closer{first};
  Origin good{second};
  good.serve("/", page());
  Client client = tunnel();
  ASSERT_TRUE(eventually([&] { return good.connections() == 1; }));
  EXPECT_THAT(client.get("/"), Is("good"));
}

TEST_F(TwoAddresses, TunnelMovesWithItsClientHello) {
  const Closer closer{first, true};
  HttpsOrigin good{second, authority.issue("DNS:shop.test")};
  good.serve("/", page());
  EXPECT_EQ(run({"curl", "-sS", "--noproxy", "", "--proxy", node.http.text(), "--cacert",
                 authority.file.string(), https_url})
                .output,
            "good");
  EXPECT_EQ(closer.connections, 1);
}

TEST_F(TwoAddresses, TunnelRepeatsNothingElse) {
  const Closer closer{first, true};
  Origin good{second};
  good.serve("/", page());
  EXPECT_TRUE(tunnel().send(request("POST", "/")).is_closed());
  EXPECT_EQ(good.connections(), 0);
  EXPECT_THAT(tunnel().get("/"), Is("good"));
}

}  // namespace
}  // namespace dbdcm::scenario
