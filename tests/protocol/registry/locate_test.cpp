#include "protocol/registry/plans.hpp"
#include "protocol/registry/support.hpp"

namespace dbdcm::registry {
namespace {

TEST(RegistryPaths, EachKindTellsItsFilesFromItsIndexes) {
  using enum Resource::Type;
  using Paths = std::vector<std::pair<std::string, Resource::Type>>;
  const std::vector<std::pair<Kind, Paths>> kinds{
      {Kind::pypi,
       {{"/simple/a/", index},
        {"/simple/a", other},
        {"/p/a-1.whl", file},
        {"/p/a-1.whl.metadata", file},
        {"/p/a-1.tar.gz?sig=1", other},
        {"/pypi/a/json", index}}},
      {Kind::npm,
       {{"/a", index},
        {"/@s%2fa", index},
        {"/@s/a/latest", index},
        {"/a/-/a-1.tgz", file},
        {"/-/whoami", other},
        {"/-/npm/v1/tokens", other},
        {"/_dbdcm/x/a.tgz", other}}},
      {Kind::apt,
       {{"/pool/a.deb", file},
        {"/a_1%3a2_amd64.deb", file},
        {"/a_current_amd64.deb", index},
        {"/dists/s/InRelease", release},
        {"/Release.gpg", signature},
        {"/dists/s/main/binary-all/Packages.xz", listed_index},
        {"/dists/s/main/binary-all/Release", listed_index},
        {"/dists/s/main/i18n/Translation-en.xz", listed_index},
        {"/dists/s/main/i18n/by-hash/SHA256/" + some_hex, file},
        {"/index.html", other},
        {"/a.tar.gz", other}}},
      {Kind::conda,
       {{"/c/noarch/repodata.json.zst", index},
        {"/c/noarch/repodata_shards.msgpack.zst", index},
        {"/c/noarch/" + some_hex + ".msgpack.zst", file},
        {"/c/noarch/a.conda", file},
        {"/t/secret/c/noarch/a.conda", other}}},
      {Kind::maven,
       {{"/g/a/1/a-1.jar", file},
        {"/g/a/1/a-1.pom.sha1", file},
        {"/g/a/maven-metadata.xml.sha1", index},
        {"/g/a/1-SNAPSHOT/a-1-SNAPSHOT.jar", index},
        {"/g/a/1-SNAPSHOT/a-1-20260101.120000-1.jar", file},
        {"/.index/a/b/nexus-index.gz", other},
        {"/g/a/", other}}},
      {Kind::cargo,
       {{"/config.json", index},
        {"/3/s/syn", index},
        {"/do/wn/download", index},
        {"/crates/a/1.0.0/download", file},
        {"/api/v1/crates/new", other}}},
      {Kind::go,
       {{"/m/@v/list", index},
        {"/m/@v/main.info", index},
        {"/m/@v/v1.2.info", index},
        {"/m/@v/v1.2.3.info", file},
        {"/m/@v/v1.2.3.zip", file},
        {"/m/@latest", index},
        {"/sumdb/s.test/latest", index},
        {"/sumdb/s.test/tile/8/0/001", file},
        {"/m/@v/../@v/list", other}}},
      {Kind::huggingface,
       {{"/o/m/resolve/main/a", guarded},
        {"/datasets/o/m/resolve/main/a/b", guarded},
        {"/api/models/o/m/tree/main?recursive=1", index},
        {"/api/models/o/m/xet-read-token/main", other},
        {"/api/whoami-v2", other},
        {"/o/m/blob/main/a", other}}},
  };
  for (const auto& [kind, paths] : kinds) {
    for (const auto& [path, type] : paths) EXPECT_EQ(classify(kind, path).type, type) << path;
  }
}

TEST(RegistryPaths, PypisFoldersNameTheDigestOfAFileButNotOfItsMetadata) {
  const std::string path = "/packages/aa/aa/" + some_hex.substr(4) + "/a-1.whl";
  EXPECT_EQ(classify(Kind::pypi, path).digest.value().text(), "blake2b-256:" + some_hex);
  EXPECT_FALSE(classify(Kind::pypi, path + ".metadata").digest);
}

TEST(RegistryMatch, ARegistryThatKnowsThePathWinsAndThenTheLongestFolder) {
  const std::vector tables{table(Kind::go), table(Kind::maven, "https://r.test/m/"),
                           table(Kind::apt, "")};
  const auto kind_for = [&](std::string_view text) {
    const auto match = match_url(tables, url(text));
    return match ? kind_names[match->registry->kind] : "none";
  };
  EXPECT_EQ(kind_for("https://r.test/m/@v/list"), "go");
  EXPECT_EQ(kind_for("https://r.test/m/other"), "maven");
  EXPECT_EQ(kind_for("https://r.test/pool/a.deb"), "apt");
  EXPECT_EQ(kind_for("http://any.test/pool/a.deb"), "apt");
  EXPECT_EQ(kind_for("http://any.test/page"), "none");
  EXPECT_EQ(kind_for("https://r.test.other.test/m/@v/list"), "none");
}

TEST(RegistryMatch, AMirrorsPathsLeadToTheirPlaces) {
  std::vector tables{table(Kind::oci, "https://first.test/"),
                     table(Kind::pypi, "https://r.test/root/", "/pypi/"),
                     table(Kind::apt, "", "/apt/")};
  tables[1].downloads = {url("https://files.test/")};
  const auto behind = [&](std::string_view target) {
    const auto match = match_mirror(tables, mirror, target);
    return match ? match->url.text() + (match->is_listed() ? "" : " unlisted")
                 : std::to_string(match.error().status);
  };
  EXPECT_EQ(behind("/v2"), "https://first.test/v2/");
  EXPECT_EQ(behind("/v2/a/tags/list?n=1&ns=name.test"), "https://first.test/v2/a/tags/list?n=1");
  EXPECT_EQ(behind("/v2/name.test/a/tags/list"), "https://first.test/v2/a/tags/list");
  EXPECT_EQ(behind("/v2/a/tags/list?ns=other.test"), "404");
  EXPECT_EQ(behind("/pypi/simple/a/"), "https://r.test/root/simple/a/");
  EXPECT_EQ(behind("/pypi/-/https/files.test/a.whl"), "https://files.test/a.whl");
  EXPECT_EQ(behind("/pypi/-/https/other.test/a.whl"), "https://other.test/a.whl unlisted");
  EXPECT_EQ(behind("/pypi/-/https/files.test@other.test/a.whl"), "404");
  EXPECT_EQ(behind("/pypi/%2e%2e/secret"), "400");
  EXPECT_EQ(behind("/apt/d.test%3a81/pool/a.deb"), "http://d.test:81/pool/a.deb unlisted");
  EXPECT_EQ(behind("/apt/HTTPS///d.test/pool/a.deb"), "https://d.test/pool/a.deb unlisted");
  EXPECT_EQ(behind("http://d.test/pool/a.deb"), "http://d.test/pool/a.deb unlisted");
  EXPECT_EQ(behind("/other"), "404");
}

TEST(RegistryMatch, DockerHubHasItsOfficialImagesAndIsKnownToOperatorsByName) {
  Registry hub = table(Kind::oci);
  hub.name = "docker.io";
  EXPECT_EQ(match_mirror({&hub, 1}, mirror, "/v2/docker.io/a/manifests/1")->url.path(),
            "/v2/library/a/manifests/1");
  EXPECT_EQ(match_mirror({&hub, 1}, mirror, "/v2/team/a/manifests/1")->url.path(),
            "/v2/team/a/manifests/1");
  for (const std::string_view text :
       {"https://docker.io/v2/team/", "http://10.0.0.1:5000/v2/team/"})
    EXPECT_EQ(key_of(match_for_operator({&hub, 1}, url(text)).value()).text(),
              "https://r.test/v2/team/");
  EXPECT_FALSE(match_for_operator({&hub, 1}, url("http://10.0.0.2:5000/v2/team/")));
}

TEST(RegistryMatch, ALinkIsTurnedToTheMirrorWhereThatCanFollowIt) {
  const Registry pypi = table(Kind::pypi, "https://r.test/root/", "/pypi/");
  const Match page = match_of(pypi, "https://r.test/root/simple/a/");
  const auto turned = [&](std::string_view link, bool may_go_anywhere) {
    return mirrored_link(page, link, url("http://m.test/"), may_go_anywhere).value_or("as it is");
  };
  EXPECT_EQ(turned("/root/p/a.whl#sha256=1", false), "http://m.test/pypi/p/a.whl#sha256=1");
  EXPECT_EQ(turned("a.whl", true), "as it is");
  EXPECT_EQ(turned("../../../a.whl", true), "http://m.test/pypi/-/https/r.test/a.whl");
  EXPECT_EQ(turned("https://other.test/a.whl", false), "as it is");
  EXPECT_EQ(turned("https://other.test/a.whl?signature=1", true), "as it is");
}

}  // namespace
}  // namespace dbdcm::registry
