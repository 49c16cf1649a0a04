// What one node stores, for whom, and for how long.
#include "support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

using Caching = OverBothVersions;
INSTANTIATE_TEST_SUITE_P(Over, Caching, testing::Bool(), version_name);
using ForwardCaching = OneNode;

TEST_P(Caching, SecondRequestIsAHit) {
  for (const std::size_t size : {0UL, 1UL, 65'536UL, 65'537UL, 5'000'000UL}) {
    const std::string body = content(size);
    const auto url = origin.serve("/" + std::to_string(size), cacheable(body));
    EXPECT_THAT(node.get(url), Came("origin", body));
    EXPECT_THAT(node.get(url), Came("local", body));
    EXPECT_EQ(origin.requests(path_of(url)), 1);
  }
}

TEST_P(Caching, SaysWhyAResponseIsNotStored) {
  const std::vector<std::pair<Headers, std::string>> cases{
      {{"Cache-Control: no-store"}, "no-store"},
      {{"Cache-Control: private, max-age=600"}, "private"},
      {{"Cache-Control: max-age=600", "Vary: *"}, "vary"},
      {{}, "no-freshness"},
      {{"Last-Modified: Wed, 01 Jan 2020 00:00:00 GMT", "Set-Cookie: id=1"}, "no-freshness"},
  };
  for (const auto& [headers, reason] : cases) {
    const auto url = origin.serve("/a", {"a", headers});
    EXPECT_THAT(node.get(url)["Cache-Status"], HasSubstr("uncacheable=" + reason));
    EXPECT_THAT(node.get(url), Came("origin", "a"));
  }
}

TEST_P(Caching, EachSpellingOfAUrlIsItsOwnObject) {
  origin.handle("/*", [](Visit& visit) { visit.send(cacheable(visit.request.target)); });
  for (const char* source : {"origin", "local"}) {
    for (const std::string path : {"/a%2Fb", "/a/b", "/a//b", "/a/../b", "/g++_1%3a2~rc.deb",
                                   "/p?x=1&y=2", "/p?x=1%26y=2", "/p?", "/{é}|%"}) {
      EXPECT_THAT(node.get(origin.url(path)), Came(source, path));
    }
  }
}

TEST_P(Caching, VariantsStaySideBySide) {
  const auto url = origin.handle("/a", [](Visit& visit) {
    visit.send(cacheable(visit.header("Accept-Encoding") + "/" + visit.header("X-Shop"))
                   .with("Vary: Accept-Encoding")
                   .with("Vary: X-Shop"));
  });
  for (const char* source : {"origin", "local"}) {
    EXPECT_THAT(node.get(url, {"Accept-Encoding: gzip, br", "X-Shop: 1"}),
                Came(source, "gzip, br/1"));
    EXPECT_THAT(node.get(url, {"Accept-Encoding: gzip, br", "X-Shop: 2"}),
                Came(source, "gzip, br/2"));
    EXPECT_THAT(node.get(url, {"Accept-Encoding: gzip;q=0, br", "X-Shop: 1"}),
                Came(source, "gzip;q=0, br/1"));
    EXPECT_THAT(node.get(url), Came(source, "/"));
  }
  EXPECT_THAT(node.get(url, {"Accept-Encoding: BR,gzip;q=1.0", "X-Shop: 1"}),
              Came("local", "gzip, br/1"));
}

TEST_F(ForwardCaching, FieldHiddenFromTheOriginCannotPoisonAVariant) {
  const auto url = origin.handle("/a", [](Visit& visit) {
    visit.send(cacheable("shop " + visit.header("X-Shop")).with("Vary: X-Shop"));
  });
  EXPECT_THAT(node.get(url, {"X-Shop: 1", "Connection: X-Shop"}), Is("shop "));
  EXPECT_THAT(node.get(url, {"X-Shop: 1"}), Is("shop 1"));
}

TEST_P(Caching, HeadAndGetShareAConnection) {
  const auto url = origin.serve("/a", cacheable("12345"));
  Client client = node.connect();
  for (const char* source : {"origin", "local"}) {
    const Response head = client.send(request("HEAD", url)).receive("HEAD");
    EXPECT_THAT(head, Came(source, ""));
    EXPECT_EQ(head["Content-Length"], "5");
    EXPECT_THAT(client.get(url), Came(source, "12345"));
  }
}

TEST_P(Caching, AnswerToHeadRenewsOrOutdatesTheStoredResponse) {
  const auto url = origin.serve("/a", expired("one").with(R"(ETag: "1")"));
  node.get(url);
  origin.serve("/a", cacheable("one").with(R"(ETag: "1")"));
  node.send("HEAD", url);
  EXPECT_THAT(node.get(url), Came("local", "one"));
  origin.serve("/a", cacheable("two").with(R"(ETag: "2")"));
  node.send("HEAD", url, {"Cache-Control: no-cache"});
  EXPECT_THAT(node.get(url), Came("origin", "two"));
}

TEST_P(Caching, NotModifiedRenewsTheFieldsAndKeepsTheBody) {
  const auto url =
      origin.serve("/a", expired("stored body").with(R"(ETag: "1")").with("X-Build: 1"));
  node.get(url);
  origin.handle("/a", [](Visit& visit) {
    EXPECT_EQ(visit.header("If-None-Match"), R"("1")");
    visit.send_raw(
        "HTTP/1.1 304 Same\r\nCache-Control: max-age=600\r\nX-Build: 2\r\nContent-Length: "
        "0\r\n\r\n");
  });
  for (const char* source : {"origin", "local"}) {
    const Response response = node.get(url);
    EXPECT_THAT(response, Came(source, "stored body"));
    EXPECT_EQ(response["X-Build"], "2");
  }
}

TEST_P(Caching, OnlyAClientWhoseConditionHoldsGets304) {
  const auto url = origin.serve("/a", expired("a").with(R"(ETag: "1")"));
  EXPECT_EQ(node.get(url, {R"(If-None-Match: "1")"}).status, 304);
  EXPECT_THAT(node.get(url), Is("a"));
  EXPECT_EQ(node.get(url, {R"(If-None-Match: W/"0", W/"1")"}).status, 304);
  EXPECT_THAT(node.get(url, {R"(If-None-Match: "0")"}), Is("a"));
  EXPECT_EQ(origin.body_bytes_sent(), 1);
}

TEST_P(Caching, AgeCountsOnFromWhatItWasOnArrival) {
  const auto url = origin.serve("/a", {"a", {"Cache-Control: max-age=60", "Age: 57"}});
  node.get(url);
  std::set<std::string> ages;
  EXPECT_TRUE(eventually([&] {
    const Response response = node.get(url);
    if (response.source() == "local") ages.insert(response["Age"]);
    return response.source() == "origin";
  }));
  EXPECT_THAT(ages, testing::IsSubsetOf({"57", "58", "59", "60"}));
  EXPECT_THAT(ages, testing::Contains("59"));
}

TEST_P(Caching, ReloadReplacesTheFileForEveryone) {
  int version = 0;
  for (const char* reload :
       {"Cache-Control: no-cache", "Cache-Control: max-age=0", "Pragma: no-cache"}) {
    node.get(origin.serve("/a", cacheable("old")));
    const std::string body = std::to_string(++version);
    const auto url = origin.serve("/a", cacheable(body));
    EXPECT_THAT(node.get(url, {reload}), Came("origin", body));
    EXPECT_THAT(node.get(url), Came("local", body));
  }
  origin.serve("/a", {"secret now", {"Cache-Control: no-store"}});
  node.get(origin.url("/a"), {"Cache-Control: no-cache"});
  EXPECT_THAT(node.get(origin.url("/a")), Is("secret now"));
}

TEST_P(Caching, ImmutableResponseOutlastsAnOrdinaryReload) {
  const auto url = origin.serve("/a", {"a", {"Cache-Control: max-age=600, immutable"}});
  node.get(url);
  EXPECT_THAT(node.get(url, {"Cache-Control: max-age=0"}), Came("local", "a"));
  EXPECT_THAT(node.get(url, {"Cache-Control: no-cache"}), Came("origin", "a"));
}

TEST_P(Caching, StaleCopyStandsInForAnOriginInTrouble) {
  const auto allowed = origin.serve("/allowed", expired("old", "stale-if-error=600"));
  const auto silent = origin.serve("/silent", expired("old"));
  const auto forbidden = origin.serve("/forbidden", expired("old", "must-revalidate"));
  for (const auto& url : {allowed, silent, forbidden}) {
    node.get(url);
    origin.serve(path_of(url), cacheable("trouble").with_status(503));
  }
  EXPECT_THAT(node.get(allowed), Came("stale-on-error", "old"));
  EXPECT_EQ(node.get(forbidden).status, 503);
  origin.stop();
  EXPECT_THAT(node.get(allowed), Came("stale-on-error", "old"));
  EXPECT_THAT(node.get(silent), Came("stale-on-error", "old"));
  EXPECT_EQ(node.get(forbidden).status, 502);
  EXPECT_EQ(node.get(silent, {"Cache-Control: no-cache"}).status, 502);
}

TEST_P(Caching, StaleCopyIsServedWhileItIsRevalidatedOnce) {
  const auto url = origin.serve("/a", expired("old", "stale-while-revalidate=600"));
  node.get(url);
  const Gate gate;
  origin.serve("/a", cacheable("new").held_by(gate));
  for (int i = 0; i < 3; ++i) EXPECT_THAT(node.get(url), Came("local", "old"));
  gate.open();
  EXPECT_TRUE(eventually([&] { return node.get(url).body == "new"; }));
  EXPECT_EQ(origin.requests("/a"), 2);
}

TEST_F(ForwardCaching, GatewayRulesApplyOnlyOnTheReverseListener) {
  const auto url =
      origin.serve("/a", {"a", {"Cache-Control: no-store", "CDN-Cache-Control: max-age=600"}});
  node.restart({reverse_for(node, origin.url())});
  EXPECT_THAT(Client{node.reverse}.get("/a"), Came("origin", "a"));
  EXPECT_THAT(node.get(url), Came("origin", "a"));
  EXPECT_THAT(Client{node.reverse}.get("/a"), Came("local", "a"));
}

TEST_P(Caching, CookieReachesOnlyTheClientThatCausedIt) {
  const auto url = origin.serve("/a", cacheable("a").with("Set-Cookie: id=1"));
  EXPECT_EQ(node.get(url)["Set-Cookie"], "id=1");
  EXPECT_THAT(node.get(url), Came("local", "a"));
  EXPECT_EQ(node.get(url)["Set-Cookie"], "");

  node.restart({"cache.keep_set_cookie = true", R"(cache.disk_path = "store")"});
  node.get(url);
  EXPECT_EQ(node.get(url)["Set-Cookie"], "id=1");
  node.restart({"cache.keep_set_cookie = false"});
  EXPECT_THAT(node.get(url), Came("local", "a"));
  EXPECT_EQ(node.get(url)["Set-Cookie"], "");
}

TEST_P(Caching, SignedInPageIsSharedOnlyOnTheOriginsWord) {
  const std::vector<std::pair<std::string, bool>> cases{{"max-age=600", false},
                                                        {"private,max-age=600", false},
                                                        {"public,max-age=600", true},
                                                        {"s-maxage=600", true}};
  for (const auto& [directives, shared] : cases) {
    const auto url = origin.serve("/" + directives, {"page", {"Cache-Control: " + directives}});
    EXPECT_THAT(node.get(url, {"Authorization: Basic YQ=="}), Is("page"));
    EXPECT_EQ(node.has(url), shared) << directives;
  }
}

TEST_P(Caching, PersonalPageThatWasNeverFreshIsNotServedStale) {
  const std::vector<std::pair<Headers, Headers>> cases{
      {{}, {"Expires: 0"}},
      {{}, {"Expires: Thu, 01 Jan 1970 00:00:00 GMT"}},
      {{"Cookie: ann"}, {"Cache-Control: max-age=0"}},
      {{}, {"Cache-Control: max-age=0", "Set-Cookie: ann"}}};
  for (const auto& [asked, answered] : cases) {
    const auto url = origin.serve("/a", Page{"Ann's", answered}.with_ranges());
    EXPECT_THAT(node.get(url, asked), Is("Ann's"));
    origin.serve("/a", Page{"down", {}}.with_status(503));
    EXPECT_EQ(node.get(url).status, 503);
    EXPECT_EQ(node.get(url, {"Cache-Control: max-stale"}).status, 503);
    node.send("PURGE", url);
  }
}

TEST_P(Caching, SignedInClientDoesNotGetTheAnonymousPage) {
  const auto url = origin.handle(
      "/a", [](Visit& visit) { visit.send(cacheable("for " + visit.header("Authorization"))); });
  node.get(url);
  EXPECT_THAT(node.get(url, {"Authorization: Ann"}), Is("for Ann"));
  EXPECT_THAT(node.get(url), Came("local", "for "));
}

TEST_P(Caching, SuccessfulChangeInvalidatesEveryVariantAndWhatItNames) {
  Origin other{new_host()};
  const auto foreign = other.serve("/x", cacheable("x"));
  const auto named = origin.serve("/dir/named", cacheable("named"));
  const auto url = origin.handle("/dir/a", [&](Visit& visit) {
    const int status = visit.header("X-Fail").empty() ? 200 : 500;
    visit.send(cacheable("a")
                   .with_status(status)
                   .with("Vary: X-Shop")
                   .with("Location: named")
                   .with("Content-Location: " + foreign));
  });
  for (const char* method : {"POST", "PUT", "DELETE"}) {
    Client{node.http}.get(foreign);
    for (const auto& each : {named, url}) node.get(each);
    node.get(url, {"X-Shop: 2"});
    node.send(method, url, {"X-Fail: 1"}, "x");
    EXPECT_TRUE(node.has(url));
    node.send(method, url, {}, "x");
    EXPECT_FALSE(node.has(url) || node.has(url, {"X-Shop: 2"}) || node.has(named));
    EXPECT_THAT(Client{node.http}.get(foreign), Came("local", "x"));
  }
}

TEST_P(Caching, FillThatBeganBeforeAChangeIsNotStored) {
  for (const bool head_has_come : {false, true}) {
    const Gate gate;
    const auto url = origin.serve(
        fmt::format("/{}", head_has_come),
        head_has_come ? cacheable("before").held_at(3, gate) : cacheable("before").held_by(gate));
    Client early = node.ask(url);
    ASSERT_TRUE(eventually([&] { return origin.requests(path_of(url)) == 1; }));
    Response response = head_has_come ? early.receive_head() : Response{};
    origin.serve(path_of(url), cacheable("after"));
    node.send("PUT", url, {}, "after");
    gate.open();
    if (!head_has_come) response = early.receive_head();
    early.receive_body(response);
    EXPECT_THAT(response, Is("before"));
    EXPECT_THAT(node.get(url), Came("origin", "after"));
  }
}

TEST_P(Caching, MemoryStaysWithinItsSizeAndKeepsWhatIsUsed) {
  const std::string body = content(50'000);
  const auto base = origin.serve("/*", cacheable(body));
  for (const char* policy : {"lru", "lfu", "greedy-dual", "s3-fifo"}) {
    node.restart({R"(cache.memory = "1MB")", "cache.replacement = " + quote(policy)});
    // GreedyDual weighs the URL too, so all are of one length.
    node.get(base + "hot");
    for (int i = 100; i < 200; ++i) {
      EXPECT_THAT(node.get(base + "hot"), Came("local", body)) << policy;
      EXPECT_THAT(node.get(base + std::to_string(i)), Is(body));
    }
    EXPECT_LE(node.metric("dbdcm_memory_bytes"), mebibyte);
    EXPECT_GE(node.metric("dbdcm_memory_urls"), 18);
    EXPECT_FALSE(node.has(base + "150")) << policy;
  }
}

TEST_P(Caching, ObjectTooLargeToStorePassesThrough) {
  node.restart({R"(cache.memory = "2MB")"});
  const std::string body = content(20 * mebibyte);
  const auto small = origin.serve("/small", cacheable("small"));
  node.get(small);
  for (const auto& url : {origin.serve("/sized", cacheable(body)),
                          origin.serve("/chunked", cacheable(body).in_chunks())}) {
    EXPECT_THAT(node.get(url), Came("origin", body));
    EXPECT_FALSE(node.has(url));
  }
  EXPECT_TRUE(node.has(small));
}

}  // namespace
}  // namespace dbdcm::scenario
