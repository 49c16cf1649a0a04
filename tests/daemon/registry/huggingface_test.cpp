// The Hugging Face Hub, against a mock that offers Xet.
#include "daemon/registry/support.hpp"

namespace dbdcm::scenario {
namespace {

struct Hub : RegistryScenario {
  Hub() {
    cdn.serve("/weights*", Page{"weights", {R"(ETag: "xet")"}});
    origin.handle("/org/*", [this](Visit& visit) {
      const std::string& path = visit.request.target;
      if (path.starts_with("/org/gated/") && visit.header("Authorization") != "Bearer good")
        return visit.send(status_page(401).with("X-Error-Code: GatedRepo"));
      const std::string commit = "X-Repo-Commit: " + std::string(40, digit);
      if (path.ends_with("/config"))
        return visit.send(
            status_page(307).with(commit).with("Location: /api/resolve-cache/c?etag=1"));
      if (!path.ends_with("/weights"))
        return visit.send(status_page(404).with(commit).with("X-Error-Code: EntryNotFound"));
      visit.send(Page{"",
                      {commit, "X-Linked-Etag: " + quote(hash_of("weights")),
                       fmt::format("X-Linked-Size: {}", size.load()), "X-Xet-Hash: 1",
                       R"(Link: <http://hub.test/token>; rel="xet-auth")",
                       "Location: " + cdn.url("/weights?signed")}}
                     .with_status(302));
    });
    start(table_for("huggingface"));
  }
  void TearDown() override { origin.stop(); }

  Origin cdn{new_host()};
  std::atomic<char> digit = '1';
  std::atomic<std::uint64_t> size = 7;
};

TEST_F(Hub, AFileIsStoredOnceForAllRevisionsAndDescribedWithoutXet) {
  const std::string path = "/org/model/resolve/main/weights";
  const Response described = head(0, path);
  EXPECT_EQ(described.status, 200);
  EXPECT_EQ(described["X-Linked-Etag"], quote(hash_of("weights")));
  EXPECT_EQ(described["Content-Length"], "7");
  EXPECT_EQ(described["X-Xet-Hash"] + described["Link"] + described["Location"], "");
  EXPECT_THAT(get(0, path), Came("origin", "weights"));
  digit = '2';
  const Response later = get(1, path + "?download=true");
  EXPECT_THAT(later, Came("sibling", "weights"));
  EXPECT_EQ(later["X-Repo-Commit"], std::string(40, '2'));
  EXPECT_EQ(cdn.requests("/weights?signed"), 1);
}

TEST_F(Hub, ASmallFileIsCheckedAgainstGitsHash) {
  // This is what `git hash-object` gives for the line.
  const std::string tag = R"(ETag: W/"ce013625030ba8dba906f756967f9e9ca394464a")";
  origin.serve("/api/resolve-cache/*", Page{"jello\n", {tag}});
  EXPECT_EQ(get(0, "/org/model/resolve/main/config").status, 502);
  origin.serve("/api/resolve-cache/*", Page{"hello\n", {tag}});
  EXPECT_THAT(get(0, "/org/model/resolve/main/config"), Is("hello\n"));
}

TEST_F(Hub, AGatedFileNeedsApprovalAndErrorsKeepTheirCodesInAnOutage) {
  const std::string path = "/org/gated/resolve/main/weights";
  EXPECT_THAT(get(0, path, {"Authorization: Bearer good"}), Is("weights"));
  EXPECT_EQ(get(0, path)["X-Error-Code"], "GatedRepo");
  EXPECT_EQ(get(1, path, {"Authorization: Bearer bad"}).status, 401);
  EXPECT_EQ(head(0, "/org/model/resolve/main/none").status, 404);
  origin.stop();
  EXPECT_THAT(get(2, path, {"Authorization: Bearer good"}), Is("weights"));
  EXPECT_THAT(get(2, "/org/gated/resolve/" + std::string(40, '1') + "/weights",
                  {"Authorization: Bearer good"}),
              Is("weights"));
  EXPECT_EQ(get(2, path).status, 502);
  EXPECT_EQ(head(2, "/org/model/resolve/main/none")["X-Error-Code"], "EntryNotFound");
}

TEST_F(Hub, AListingHidesXetAndItsNextPageIsOnTheMirror) {
  const std::string path = "/api/models/org/model/tree/main?recursive=True";
  origin.serve(path,
               Page{R"([{"xetHash":"1"}])",
                    {fmt::format(R"(Link: <{}>; rel="next")", origin.url(path + "&cursor=2"))}});
  const Response listing = get(0, path);
  EXPECT_THAT(listing, Is(R"([{"_xetHash":"1"}])"));
  EXPECT_EQ(listing["Link"], fmt::format(R"(<http://mirror.test{}&cursor=2>; rel="next")", path));
}

TEST_F(Hub, AFileThatOnlyXetCanFetchIsPassedOn) {
  size = 60'000'000'000;
  EXPECT_EQ(head(0, "/org/model/resolve/main/weights")["X-Xet-Hash"], "1");
}

}  // namespace
}  // namespace dbdcm::scenario
