// Reading and rewriting the indexes of registries.
#include <fmt/format.h>

#include "protocol/http/basic_auth.hpp"
#include "protocol/registry/apt.hpp"
#include "protocol/registry/catalog.hpp"
#include "protocol/registry/links.hpp"
#include "protocol/registry/support.hpp"

namespace dbdcm::registry {
namespace {

std::string text_of(const std::optional<cache::ContentDigest>& digest) {
  return digest ? digest->text() : "none";
}

TEST(IndexRewriter, GivesTheSameTextWhereverTheBodyIsCut) {
  std::string theirs;
  std::string ours;
  for (int i = 0; i < 200; ++i) {
    theirs += R"(<a href = 'a'>href "url":"b\/c", "url": 1, "text":"\"url\":\"d\"" href="keep")";
    ours += R"(<a href = '<a>'>href "url":"<b/c>", "url": 1, "text":"\"url\":\"d\"" href="keep")";
  }
  for (const std::size_t step : {1U, 7U, 4096U, 5000U, 100'000U}) {
    IndexRewriter rewriter{rules_of(Kind::pypi), [](std::string_view link) {
                             return link == "keep" ? std::nullopt
                                                   : std::optional{fmt::format("<{}>", link)};
                           }};
    std::string out;
    for (std::size_t at = 0; at < theirs.size(); at += step)
      rewriter.pass(theirs.substr(at, step), out);
    EXPECT_EQ(out + rewriter.finish(), ours) << step;
  }
}

TEST(Listing, GivesTheDigestOfJustThatFile) {
  const auto found = [](Kind kind, std::string_view file, std::string_view index,
                        const std::string& text) {
    const Listing listing = rules_of(kind).listing_of(url("https://r.test/"), file).value();
    EXPECT_EQ(listing.indexes.front().path(), index);
    return text_of(listing.find_digest(text));
  };
  const std::string sha = "sha256:" + some_hex;
  const std::string page = fmt::format(
      R"({{"files":[{{"core-metadata":{{"sha256":"1"}},"filename":"A._b-1.0.whl","hashes":{{"sha256":"{}"}}}}]}})",
      some_hex);
  EXPECT_EQ(found(Kind::pypi, "/p/A._b-1.0.whl", "/simple/a-b/", page), sha);
  EXPECT_EQ(found(Kind::pypi, "/p/A._b-2.0.whl", "/simple/a-b/", page), "none");
  const std::string lines =
      fmt::format("{}\n{{\"vers\":\"1.0.0\",\"cksum\":\"{}\"}}",
                  R"({"vers":"0.1.0","deps":[{"req":"1.0.0"}],"cksum":"1"})", some_hex);
  EXPECT_EQ(found(Kind::cargo, "/c/a-2d/a-2d-1.0.0.crate", "/a-/2d/a-2d", lines), sha);
  const std::string packument = fmt::format(
      R"({{"dist":{{"signatures":[{{}}],"integrity":"sha512-{}==","tarball":"/a/-/a-1.tgz"}}}})",
      std::string(86, 'A'));
  EXPECT_EQ(found(Kind::npm, "/a/-/a-1.tgz", "/a", packument), "sha512:" + std::string(128, '0'));
}

TEST(Catalog, IsReadInEachCompressionAndNotAtAllIfItIsCutOff) {
  // One stanza for a.deb, made with gzip, xz and zstd.
  for (const std::string_view code :
       {"H4sIAAAAAAACA3PLzEnNS8xNtVJI1EtJTeIK9nA0MjUD8igEXAB6O56IWQAAAA==",
        "/Td6WFoAAATm1rRGAgAhARYAAAB0L+Wj4ABYACBdACMaSYZqNVWl+"
        "K42R8wjHfg8qPCFTo7guUDmrZjg4nrAAECg7lQ7qlqnAAE8WYQlwkEftvN9AQAAAAAEWVo=",
        "KLUv/QRYBQEA0EZpbGVuYW1lOiBhLmRlYgpTSEEyNTY6IGEKAQBRAmMzONk5"}) {
    const std::string bytes = http::decode_base64(code).value();
    EXPECT_EQ(text_of(find_in_digest_table(make_digest_table(Kind::apt, bytes, 1000), "a.deb")),
              "sha256:" + some_hex);
    EXPECT_EQ(make_digest_table(Kind::apt, bytes.substr(0, bytes.size() - 2), 1000), "");
  }
}

TEST(Catalog, FindsEachOfManyPackagesUnlessTheTableWouldBeTooLarge) {
  std::string repodata = R"({"removed": ["gone.conda"], "packages": {)";
  for (int i = 0; i < 3000; ++i)
    repodata += fmt::format(
        R"("p{0}.conda": {{"fn": "other.conda", "depends": ["a\"b"], "sha256": "{0:064}"}},)", i);
  const std::string rows = make_digest_table(Kind::conda, repodata, 120'000);
  for (int i = 0; i < 3000; ++i)
    ASSERT_EQ(text_of(find_in_digest_table(rows, fmt::format("p{}.conda", i))),
              fmt::format("sha256:{:064}", i));
  EXPECT_EQ(text_of(find_in_digest_table(rows, "gone.conda")), "none");
  EXPECT_EQ(make_digest_table(Kind::conda, repodata, 119'999), "");
}

TEST(Catalog, TakesEitherLineEndAndAFlatRepositorysNames) {
  const std::string stanzas =
      fmt::format("SHA256: {0}\r\nFilename: ./a.deb\r\n\r\nFilename: b.deb\nSHA256: {0}", some_hex);
  for (const std::string_view file : {"a.deb", "b.deb"})
    EXPECT_EQ(text_of(find_in_digest_table(make_digest_table(Kind::apt, stanzas, 1000), file)),
              "sha256:" + some_hex);
}

TEST(Catalog, KnowsTheRootOfItsRepository) {
  const Registry any = table(Kind::apt, "");
  const auto root_of = [&](const std::string& path) {
    return Catalog::at(match_of(any, "http://d.test" + path)).value_or(Catalog{}).root;
  };
  EXPECT_EQ(root_of("/d/dists/s/main/binary-all/by-hash/SHA256/" + some_hex), "http://d.test/d/");
  EXPECT_EQ(root_of("/flat/Packages.gz"), "http://d.test/flat/");
  EXPECT_EQ(root_of("/d/dists/s/main/i18n/by-hash/SHA256/" + some_hex), "");
}

TEST(AptRelease, NamesTheIndexByItsDigest) {
  const Registry any = table(Kind::apt, "");
  const std::string folder = "http://d.test/dists/s/updates/main/binary-all/";
  const Match index = match_of(any, folder + "Packages.xz");
  const std::string release = fmt::format(
      "SHA512:\n {0}{0} 1 main/binary-all/Packages.xz\nSHA256:\r\n {0}  1 "
      "main/binary-all/Packages.xz\r\n",
      some_hex);
  const Plan plain = apt::plan_for_release(index, release, {}, {});
  EXPECT_EQ(plain.key.text(), folder + "by-hash/SHA256/" + some_hex);
  EXPECT_EQ(plain.source, index.url);
  EXPECT_EQ(apt::plan_for_release(index, "Acquire-By-Hash: yes\n" + release, {}, {}).source,
            plain.key);
  EXPECT_EQ(apt::plan_for_release(index, "", {}, {}).key, index.url);
}

}  // namespace
}  // namespace dbdcm::registry
