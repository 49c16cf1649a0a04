#include "support.hpp"

namespace dbdcm::cache {
namespace {

TEST(Forwarding, RewritesHostAndAddsVia) {
  const http::Signature signature{"node", 1};
  const auto request = http::request("Accept: a|Host: old.test|Content-Length: 5");
  EXPECT_EQ(text_of(forwarded(request, url("http://origin.test:81/"), signature).fields),
            "Host: origin.test:81|Accept: a|Via: " + signature.request_via(request.version));
}

TEST(FirstRequest, CarriesTheClientsConditionOnlyIfNobodyElseNeedsTheBody) {
  FetchRequest fetch = fetch_for("If-None-Match: \"0\"");
  EXPECT_EQ(text_of(first_request(fetch).fields), "If-None-Match: \"0\"");
  fetch.shared = true;
  EXPECT_EQ(text_of(first_request(fetch).fields), "");
  fetch.shared = false;
  fetch.base = stored("ETag: \"1\"");
  EXPECT_EQ(text_of(first_request(fetch).fields), "If-None-Match: \"1\"");
}

TEST(FirstRequest, AsksForOneRangeAtMost) {
  FetchRequest fetch = fetch_for("Range: bytes=0-4,10-14");
  EXPECT_EQ(text_of(first_request(fetch).fields), "Range: bytes=0-4");
  fetch.base = stored("ETag: \"1\"");
  fetch.gap = {.begin = 10, .end = 15};
  EXPECT_EQ(text_of(first_request(fetch).fields), "Range: bytes=10-14|If-Range: \"1\"");
}

}  // namespace
}  // namespace dbdcm::cache
