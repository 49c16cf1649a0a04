#include "protocol/policy/preserved_host.hpp"

#include <gmock/gmock.h>

namespace dbdcm::policy {
namespace {

http::Url url_of(std::string_view text) {
  return *http::Url::parse(text);
}

TEST(PreservedHost, KeyCanBeReadBack) {
  const PreservedHost site{.host = "[fd00::1]:81", .url = url_of("https://app.test:8443//a?b/c")};
  const http::Url key = site.key_for(site.url);
  EXPECT_EQ(key.text(), "http://preserve-host.invalid/https/app.test:8443/[fd00::1]:81//a?b/c");
  EXPECT_TRUE(is_preserved_host_key(key));
  EXPECT_EQ(PreservedHost::from_key(key).value().host, site.host);
  EXPECT_EQ(PreservedHost::from_key(key).value().url, site.url);
}

TEST(PreservedHost, OnlyItsOwnSpellingIsAKey) {
  for (const std::string path : {"", "http/a", "http/a/b", "ftp/a/b/", "http/A/b/", "http/a/B/",
                                 "http/a:80/b/", "http/a?/b/", "http/a//", "http/a/u@b/"}) {
    EXPECT_FALSE(PreservedHost::from_key(url_of("http://preserve-host.invalid/" + path))) << path;
  }
  EXPECT_FALSE(PreservedHost::from_key(url_of("http://other.test/http/a/b/")));
}

TEST(PreservedHost, HostLeadsNoRedirectToAnotherServer) {
  const PreservedHost site{.host = "shop.test", .url = url_of("http://app.test/a")};
  const auto followed = [&](std::string_view to) { return site.redirect(site.url, url_of(to)); };
  EXPECT_EQ(followed("http://shop.test/b"), url_of("http://app.test/b"));
  EXPECT_EQ(followed("http://cdn.test/b"), url_of("http://cdn.test/b"));
  for (const char* to : {"https://shop.test/a", "http://shop.test:81/b", "http://www.shop.test/"}) {
    EXPECT_FALSE(followed(to)) << to;
  }
}

TEST(PreservedHost, SiteInvalidatesOnlyItsOwnUrls) {
  const PreservedHost site{.host = "shop.test", .url = url_of("http://app.test/a")};
  http::ResponseHead response{.status = 201};
  response.fields.add("Location", "https://shop.test/b");
  response.fields.add("Content-Location", "http://blog.test/c");
  EXPECT_THAT(site.invalidated_by("POST", response),
              testing::ElementsAre(site.url, url_of("http://app.test/b")));
}

}  // namespace
}  // namespace dbdcm::policy
