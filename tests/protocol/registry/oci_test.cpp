#include "protocol/registry/oci.hpp"

#include "protocol/registry/support.hpp"
#include "protocol/registry/tokens.hpp"

namespace dbdcm::registry {
namespace {

const Registry images = table(Kind::oci);

oci::Request request_for(const std::string& path) {
  return oci::Request{match_of(images, "https://r.test/v2/" + path)};
}

TEST(OciRequest, NamesItsRepositoryAndWhatItWants) {
  using enum oci::Request::Type;
  EXPECT_EQ(request_for("").type, ping);
  EXPECT_EQ(request_for("-/token?scope=a").type, token);
  EXPECT_EQ(request_for("a/blobs/sha256%3A" + some_hex).type, blob);
  EXPECT_EQ(request_for("a/blobs/sha1:" + some_hex.substr(24)).type, other);
  EXPECT_EQ(request_for("a/manifests/sha256:" + some_hex).type, manifest);
  EXPECT_EQ(request_for("a/manifests/sha256-" + some_hex).type, tag);
  EXPECT_EQ(request_for("a/referrers/sha256:" + some_hex).type, listing);
  EXPECT_EQ(request_for("a/blobs/b/manifests/latest").repository, "a/blobs/b");
  EXPECT_EQ(request_for("a/blobs/uploads/?mount=x&from=b%2Fc").scope("POST"),
            "repository:a:pull,push repository:b/c:pull");
}

TEST(OciRequest, BytesAreKeyedByDigestAndApprovalsByRepositoryAndCaller) {
  const oci::Request a = request_for("a/blobs/sha256:" + some_hex);
  const oci::Request b = request_for("b/blobs/sha256:" + some_hex);
  const Caller alice{"Basic secret", fingerprint_of("Basic secret", "salt")};
  EXPECT_EQ(a.content(alice).key, b.content({}).key);
  EXPECT_NE(a.probe(alice).key, b.probe(alice).key);
  EXPECT_NE(a.probe(alice).key, a.probe({}).key);
  EXPECT_THAT(a.probe(alice).key.text(), testing::StartsWith(caller_folder(a.folder(), alice)));
  EXPECT_NE(alice.fingerprint, fingerprint_of("Basic secret", "other salt"));
}

TEST(OciRequest, ALoginPageIsNoApproval) {
  const Match match = request_for("a/blobs/sha256:" + some_hex).match();
  EXPECT_TRUE(approves(http::response("Content-Type: application/octet-stream"), match));
  EXPECT_FALSE(approves(http::response("Content-Type: text/html; charset=utf-8"), match));
}

TEST(OciToken, CarriesALoginBackAndLeavesOtherTokensAlone) {
  const auto through_token = [](std::string_view login) {
    return oci::credential_in(Token::in(oci::token_response("/", login)).value().authorization);
  };
  EXPECT_EQ(through_token("Basic YTpi"), "Basic YTpi");
  EXPECT_EQ(through_token(""), "");
  EXPECT_EQ(oci::credential_in("Basic Og=="), "");
  EXPECT_EQ(oci::credential_in("Bearer theirs"), "Bearer theirs");
}

TEST(OciToken, RemembersThatItIsForAPush) {
  const auto token_for = [](std::string_view query) {
    return Token::in(oci::token_response(query, "Basic YTpi")).value().authorization;
  };
  const std::string pushing =
      token_for("?scope=repository%3Aa%3Apull&scope=repository%3Ab%3Apull%2Cpush");
  EXPECT_TRUE(oci::is_for_push(pushing));
  EXPECT_EQ(oci::credential_in(pushing), "Basic YTpi");
  EXPECT_FALSE(oci::is_for_push(token_for("?scope=repository:prom/pushgateway:pull&account=push")));
}

TEST(OciToken, IsAskedForWhereTheChallengeSays) {
  const auto token_url = [](std::string_view value) -> std::string {
    const auto challenge = Challenge::in(http::fields("WWW-Authenticate: " + std::string{value}),
                                         url("https://r.test/v2/"));
    if (!challenge) return "refused";
    return challenge->realm ? challenge->token_url("").text() : "password";
  };
  EXPECT_EQ(
      token_url(
          R"(Bearer realm="https://t.test/a?b=1",service="x y&z",scope="r:a:pull,push r:b:pull")"),
      "https://t.test/a?b=1&service=x%20y%26z&scope=r:a:pull,push&scope=r:b:pull");
  EXPECT_EQ(token_url(R"(Basic realm="words", Bearer realm="https://t.test/a")"),
            "https://t.test/a");
  EXPECT_EQ(token_url(R"(Basic realm="https://t.test/a")"), "password");
  EXPECT_EQ(token_url(R"(Bearer realm="http://t.test/a")"), "refused");
  EXPECT_EQ(token_url("Negotiate"), "refused");
}

TEST(OciToken, EndsBeforeItsTimeAndIsNeverMoreThanOneField) {
  EXPECT_EQ(Token::in(R"({"token":"a"})").value().lifetime, 48s);
  EXPECT_EQ(Token::in(R"({"access_token":"a","expires_in":300})").value().lifetime, 240s);
  EXPECT_FALSE(Token::in(R"({"token":"a\r\nX: 1"})"));
  EXPECT_FALSE(Token::in("<html>"));
}

}  // namespace
}  // namespace dbdcm::registry
