// OCI registries, against a mock with tokens and a CDN.
#include "daemon/registry/support.hpp"
#include "directory/hash.hpp"
#include "protocol/http/basic_auth.hpp"
#include "support/files.hpp"

namespace dbdcm::scenario {
namespace {

std::string login(const std::string& user, const std::string& password = "right-password") {
  return "Authorization: " + http::Login{.user = user, .password = password}.to_field();
}

/// "open" is public. "closed" is for alice and robot. Both have a layer that is their own name.
struct Oci : RegistryScenario {
  Oci() {
    origin.handle("/token*", [](Visit& visit) {
      const auto user = http::Login::from_field(visit.header("Authorization"));
      if (user && user->password != "right-password") return visit.send(status_page(401));
      visit.send(Page{
          fmt::format(R"({{"access_token":"upstream-token-{}"}})", user ? user->user : "nobody"),
          {}});
    });
    origin.handle("/v2/*", [this](Visit& visit) { answer(visit); });
    cdn.handle("/*", [](Visit& visit) {
      const bool is_valid =
          visit.request.method == "GET" && !visit.request.fields.has("Authorization");
      visit.send(is_valid
                     ? Page{std::string{split_once(visit.request.target.substr(1), '?').before}, {}}
                           .with_ranges()
                     : status_page(403));
    });
  }

  void answer(Visit& visit) {
    if (const int status = forced_status) return visit.send(status_page(status));
    const std::string token = visit.header("Authorization");
    const std::string& path = visit.request.target;
    const std::string repository{split_once(path.substr(4), '/').before};
    const bool is_member = (token.ends_with("-alice") && !is_revoked) || token.ends_with("-robot");
    if (!token.starts_with("Bearer upstream-token-") || (repository == "closed" && !is_member)) {
      return visit.send(status_page(401).with(fmt::format(
          R"(WWW-Authenticate: Bearer realm="{}",service="mock")", origin.url("/token"))));
    }
    if (path == "/v2/") return visit.send(Page{"{}", {}});
    if (visit.request.method == "PUT")
      return visit.send(Page{visit.read_body(), {}}.with_status(201));
    if (path == blob(repository))
      return visit.send(status_page(307)
                            .with("Cache-Control: max-age=31536000")
                            .with("Location: " + cdn.url("/" + repository + "?signed-link")));
    const bool takes_index = visit.request.fields.lists("Accept", "index");
    for (const std::string& body :
         {takes_index ? std::string{"index"} : fmt::format("image {}", version.load()),
          std::string{"image 1"}}) {
      if (!path.ends_with("/manifests/latest") &&
          !path.ends_with("/manifests/sha256:" + hash_of(body)))
        continue;
      manifest_gets += visit.request.method == "GET" ? 1 : 0;
      return visit.send(
          Page{body, {"Content-Type: a/b", "Docker-Content-Digest: sha256:" + hash_of(body)}});
    }
    visit.send(status_page(404));
  }

  static std::string blob(const std::string& repository, const std::string& layer = "") {
    return fmt::format("/v2/{}/blobs/sha256:{}", repository,
                       hash_of(layer.empty() ? repository : layer));
  }
  void TearDown() override { origin.stop(); }

  Origin cdn{new_host()};
  std::atomic<int> forced_status = 0;
  std::atomic<int> version = 1;
  std::atomic<int> manifest_gets = 0;
  std::atomic<bool> is_revoked = false;
};

TEST_F(Oci, ATagIsCheckedByHeadAndChosenByAccept) {
  start(table_for("oci"));
  for (const std::size_t node : {0U, 1U, 2U}) {
    EXPECT_THAT(get(node, "/v2/open/manifests/latest"), Is("image 1"));
    EXPECT_THAT(get(node, "/v2/open/manifests/latest", {"Accept: index"}), Is("index"));
  }
  EXPECT_THAT(get(0, "/v2/other/manifests/latest"), Came("local", "image 1"));
  EXPECT_EQ(manifest_gets, 2);
  version = 2;
  const Response described = head(1, "/v2/open/manifests/latest");
  EXPECT_EQ(described["Docker-Content-Digest"], "sha256:" + hash_of("image 2"));
  EXPECT_EQ(described["Content-Length"], "7");
  EXPECT_EQ(described["Content-Type"], "a/b");
  EXPECT_THAT(get(2, "/v2/open/manifests/latest"), Is("image 2"));
}

TEST_F(Oci, AllThatWasPulledIsServedByEveryNodeAfterARestartAndInAnOutage) {
  start(table_for("oci", R"(, approval_lifetime = "0s")"), {R"(cache.disk_path = "store")"});
  const auto pull = [&](std::size_t node) {
    EXPECT_THAT(get(node, "/v2/closed/manifests/latest", {login("alice")}), Is("image 1"));
    EXPECT_THAT(get(node, blob("closed"), {login("alice")}), Is("closed"));
    EXPECT_THAT(get(node, blob("open")), Is("open"));
  };
  pull(0);
  forced_status = 429;
  pull(1);
  EXPECT_THAT(get(1, "/v2/open/manifests/new", {login("alice")}).body,
              HasSubstr("TOOMANYREQUESTS"));
  origin.stop();
  for (Node& node : mesh.nodes) node.restart();
  ASSERT_TRUE(mesh.have_met());
  pull(0);
  // The others announce what their disks hold in the background.
  for (const std::string& path : {std::string{"/v2/closed/manifests/latest"}, blob("closed")})
    EXPECT_TRUE(eventually([&] { return get(2, path, {login("alice")}).status == 200; })) << path;
  EXPECT_THAT(get(0, "/v2/closed/manifests/sha256:" + hash_of("image 1"), {login("alice")}),
              Is("image 1"));
  EXPECT_EQ(get(0, "/v2/", {login("alice")}).status, 200);
  EXPECT_EQ(get(0, blob("closed"), {login("bob")}).status, 502);
  EXPECT_TRUE(mesh[0].logs("cannot ask the registry"));
  // A client without a token is challenged, since it may have a login.
  EXPECT_EQ(get(0, blob("closed")).status, 401);
}

TEST_F(Oci, APrivateBlobIsSharedBetweenNodesAndWithNobodyElse) {
  start(table_for("oci"));
  EXPECT_THAT(get(0, blob("closed"), {login("alice")}), Came("origin", "closed"));
  EXPECT_THAT(mesh[1].get(origin.url(blob("closed")), {login("robot")}), Came("sibling", "closed"));
  for (const std::size_t node : {0U, 2U}) {
    EXPECT_EQ(get(node, blob("closed")).status, 401);
    EXPECT_EQ(get(node, blob("closed"), {login("bob")}).status, 401);
    EXPECT_EQ(get(node, blob("closed"), {login("alice", "wrong")}).status, 401);
    EXPECT_EQ(get(node, blob("open", "closed"), {login("bob")}).status, 404);
    EXPECT_EQ(head(node, blob("open", "closed"), {login("alice")}).status, 404);
  }

  // A program on a peer's machine knows the key, and has the peer's address.
  const std::string key = origin.url("/v2/_dbdcm/blobs/sha256:" + hash_of("closed") + "/6");
  EXPECT_THAT(shell(fmt::format("curl -s --noproxy '*' http://{}:{}/api/objects",
                                mesh[0].host.text(), admin_port))
                  .output,
              HasSubstr(key));
  const std::string forged = fmt::format("Dbdcm-Mesh: registry, node={}, proof=1", hash_text("b"));
  for (const std::string& flags :
       {std::string{"Dbdcm-Mesh: registry"}, forged, std::string{"Accept: */*"}}) {
    EXPECT_EQ((Client{mesh[0].http, mesh[1].host}
                   .get(key, {"Cache-Control: only-if-cached", flags})
                   .status),
              504);
  }
  EXPECT_THAT(get(0, key.substr(origin.url().size())), Not(Is("closed")));
  ASSERT_TRUE(reload(mesh[1], {"registry = []"}));
  EXPECT_THAT(mesh[1].get(key), Not(Is("closed")));
}

TEST_F(Oci, AnUpstreamThatAnswersStrangersWithA200OpensNothingToThem) {
  start(table_for("oci"));
  EXPECT_THAT(get(0, blob("closed"), {login("alice")}), Is("closed"));
  for (const Page& notice : {Page{"please sign in", {}}, Page{"please sign in", {}}.in_chunks(),
                             Page{"<html>", {"Content-Type: text/html"}}}) {
    const std::string path =
        blob("other" + std::to_string(notice.headers.size() + (notice.chunked ? 2 : 0)), "closed");
    origin.serve(path, notice);
    for (const std::size_t node : {0U, 1U})
      EXPECT_THAT(get(node, path).body, Not(HasSubstr("closed")));
  }
  EXPECT_THAT(get(1, blob("closed"), {login("alice")}), Came("sibling", "closed"));
}

TEST_F(Oci, ADenialEndsTheCallersApprovalsOnEveryNode) {
  start(table_for("oci"));
  for (const std::size_t node : {0U, 1U}) {
    EXPECT_THAT(get(node, "/v2/closed/manifests/latest", {login("alice")}), Is("image 1"));
    EXPECT_THAT(get(node, blob("closed"), {login("alice")}), Is("closed"));
  }
  is_revoked = true;
  EXPECT_EQ(get(2, "/v2/closed/manifests/latest", {login("alice")}).status, 401);
  origin.stop();
  for (const std::size_t node : {0U, 1U, 2U}) {
    EXPECT_EQ(get(node, "/v2/closed/manifests/latest", {login("alice")}).status, 502);
    EXPECT_EQ(get(node, blob("closed"), {login("alice")}).status, 502);
  }
}

TEST_F(Oci, TheMirrorsTokenCarriesTheLoginToAnyNode) {
  start(table_for("oci"));
  EXPECT_EQ(get(0, "/v2/")["WWW-Authenticate"],
            R"(Bearer realm="http://mirror.test/v2/-/token",service="dbdcm")");
  const auto token_for = [&](const Headers& headers) {
    const std::string body = get(0, "/v2/-/token?scope=x", headers).body;
    return fmt::format("Authorization: Bearer {}",
                       split_once(std::string_view{body}.substr(10), '"').before);
  };
  EXPECT_THAT(get(1, blob("closed"), {token_for({login("alice")})}), Is("closed"));
  EXPECT_THAT(get(1, blob("open"), {token_for({})}), Is("open"));
  EXPECT_EQ(get(1, blob("closed"), {token_for({})}).status, 401);
  EXPECT_EQ(get(1, "/v2/", {token_for({login("alice")})}).status, 200);
  EXPECT_EQ(get(1, "/v2/", {token_for({login("alice", "wrong")})}).status, 401);
}

TEST_F(Oci, TheAccountIsOnlyForItsRepositoriesAndForClients) {
  write_file(scratch() / "account", "robot:right-password\n");
  const auto table = [&](std::string_view repositories) {
    return table_for("oci",
                     fmt::format(", login_file = {}, repositories = [{}]",
                                 quote((scratch() / "account").string()), quote(repositories)));
  };
  start(table("clo*"));
  EXPECT_THAT(get(0, blob("closed")), Is("closed"));
  ASSERT_TRUE(reload(mesh[0], {R"(access.clients = ["192.0.2.1"])"}));
  EXPECT_EQ(get(0, blob("closed")).status, 401);
  ASSERT_TRUE(reload(mesh[1], {fmt::format("registry = [{{ {} }}]", table("clo"))}));
  EXPECT_EQ(mesh[1].get(origin.url(blob("closed"))).status, 401);
  EXPECT_EQ(mesh[2].send("PUT", origin.url("/v2/closed/manifests/x"), {}, "push").status, 401);
}

TEST_F(Oci, OneMirrorServesSeveralRegistries) {
  Origin second{new_host()};
  second.serve(blob("open", "second"), Page{"second", {}});
  Node node{"a", new_host()};
  node.start({fmt::format(
      R"(registry = [{{ {0}, listen = {1} }}, {{ kind = "oci", name = "second.test", upstream = {2}, listen = {1} }}])",
      table_for("oci"), quote(node.reverse.text()), quote(second.url()))});
  Client client{node.reverse};
  EXPECT_THAT(client.get(blob("open")), Is("open"));
  const Response named = client.get(blob("open", "second") + "?ns=second.test");
  EXPECT_THAT(named, Is("second"));
  EXPECT_EQ(named["OCI-Namespace"], "second.test");
  EXPECT_THAT(client.get(blob("second.test/open", "second")), Came("local", "second"));
  EXPECT_THAT(client.get(blob("open") + "?ns=third.test"), Fails(404, "destination_not_found"));
}

TEST_F(Oci, APushPassesThroughTheProxyAndIsRefusedByAMirror) {
  start(table_for("oci"));
  const Response pushed =
      mesh[0].send("PUT", origin.url("/v2/closed/manifests/x"), {login("alice")}, "push");
  EXPECT_EQ(pushed.status, 201);
  EXPECT_EQ(pushed.body, "push");
  EXPECT_EQ(origin.requests("/token?service=mock&scope=repository:closed:pull,push"), 1);
  const std::string token = "Authorization: Bearer dbdcm.push." + login("alice").substr(21);
  EXPECT_EQ(mesh[1].send("HEAD", origin.url(blob("closed")), {token}).status, 307);
  EXPECT_EQ(origin.requests("/token?service=mock&scope=repository:closed:pull,push"), 2);
  const Response refusal = ask(0, "/v2/open/blobs/uploads/", {}, "POST").receive();
  EXPECT_EQ(refusal.status, 405);
  EXPECT_THAT(refusal.body, HasSubstr("for pulls only"));
}

TEST_F(Oci, NoCredentialOrSignedLinkReachesTheDiskOrALog) {
  start(table_for("oci"), {R"(cache.disk_path = "store")"});
  for (const std::size_t node : {0U, 1U})
    EXPECT_THAT(get(node, blob("closed"), {login("alice")}), Is("closed"));
  std::string written;
  for (Node& node : mesh.nodes) {
    node.stop();
    for (const fs::path& file : files_under(node.folder)) written += read_file(file);
  }
  EXPECT_NE(written.find("guarded"), std::string::npos);
  for (const std::string& secret : {login("alice").substr(21), std::string{"right-password"},
                                    std::string{"upstream-token"}, std::string{"signed-link"}})
    EXPECT_EQ(written.find(secret), std::string::npos) << secret;
}

}  // namespace
}  // namespace dbdcm::scenario
