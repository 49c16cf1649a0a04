// NTLM and Negotiate log in a connection, which then belongs to one client.
#include "support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

/// The origin wants "SCHEME hello NAME" and then "SCHEME proof NAME" on one connection. After that
/// it answers every request on it with a page for NAME, which claims to be public.
struct ConnectionLogin : WithOrigin, testing::WithParamInterface<std::tuple<const char*, bool>> {
  ConnectionLogin() {
    node.restart({"node.threads = 1", reverse_for(node, origin.url()),
                  R"(rule = [{ match = ".", share_authorized = true }])"});
    origin.handle("/*", [this](Visit& visit) {
      // The origin has a thread for each connection.
      thread_local std::string challenged;
      thread_local std::string user;
      const std::string field = visit.header("Authorization");
      const auto words = split_list(field, ' ');
      if (words.size() == 3 && words[1] == "hello") challenged = words[2];
      if (words.size() == 3 && words[1] == "proof" && words[2] == challenged) user = challenged;
      visit.send(user.empty() ? Page{"", {"WWW-Authenticate: " + scheme}}.with_status(401)
                              : Page{"for " + user, {"Cache-Control: public, max-age=600"}});
    });
  }

  Client connect() const { return Client{is_reverse ? node.reverse : node.http}; }
  std::string target(const std::string& path) const { return is_reverse ? path : origin.url(path); }
  Response step(Client& client, const std::string& words) const {
    return client.get(target("/a"), {fmt::format("Authorization: {} {}", scheme, words)});
  }

  const std::string scheme = std::get<0>(GetParam());
  const bool is_reverse = std::get<1>(GetParam());
  Node node;
};
INSTANTIATE_TEST_SUITE_P(By, ConnectionLogin,
                         testing::Combine(testing::Values("NTLM", "negotiate"), testing::Bool()));

TEST_P(ConnectionLogin, StrangerGetsNeitherTheConnectionNorItsPages) {
  Client ann = connect();
  EXPECT_EQ(ann.get(target("/a"))["Proxy-Support"],
            is_reverse ? "" : "Session-Based-Authentication");
  EXPECT_EQ(step(ann, "hello ann").status, 401);
  EXPECT_THAT(step(ann, "proof ann"), Is("for ann"));
  EXPECT_EQ(connect().get(target("/a")).status, 401);
  EXPECT_THAT(ann.get(target("/later")), Is("for ann"));
  EXPECT_THAT(ann.send(request("PUT", target("/put"), {}, "x")).receive(), Is("for ann"));
  EXPECT_EQ(connect().get(target("/later")).status, 401);

  const std::size_t open = origin.open_connections();
  ann.stop_sending();
  EXPECT_TRUE(eventually([&] { return origin.open_connections() == open - 1; }));
  EXPECT_EQ(connect().get(target("/a")).status, 401);
}

TEST_P(ConnectionLogin, TwoAtOnceEachKeepTheirConnection) {
  Client ann = connect();
  Client bob = connect();
  step(ann, "hello ann");
  step(bob, "hello bob");
  EXPECT_THAT(step(ann, "proof ann"), Is("for ann"));
  EXPECT_THAT(step(bob, "proof bob"), Is("for bob"));
  EXPECT_THAT(ann.get(target("/b")), Is("for ann"));
  EXPECT_THAT(bob.get(target("/b")), Is("for bob"));
}

}  // namespace
}  // namespace dbdcm::scenario
