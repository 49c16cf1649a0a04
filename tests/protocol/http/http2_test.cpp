#include "protocol/http/http2.hpp"

#include <gmock/gmock.h>

namespace dbdcm::http {
namespace {

/// A GET for /a at shop.test, with these fields behind those.
Http2Request with(const std::vector<Field>& more) {
  Http2Request request{{.head_size = 200, .target_size = 20, .fields = 4}};
  request.add(":method", "GET");
  request.add(":path", "/a");
  request.add(":authority", "shop.test");
  for (const Field field : more) request.add(field.name, field.value);
  return request;
}

int refusal_of(const std::vector<Field>& more) {
  const auto refusal = with(more).finish();
  return refusal ? refusal->status : 0;
}

TEST(Http2Request, BecomesTheHeadOfHttp1) {
  Http2Request request = with({{"cookie", "a=1"}, {"content-length", " 7"}, {"cookie", "b=2"}});
  EXPECT_FALSE(request.finish());
  EXPECT_EQ(serialize(request.head()),
            "GET /a HTTP/1.1\r\ncontent-length: 7\r\nCookie: a=1; b=2\r\nHost: shop.test\r\n\r\n");
  EXPECT_EQ(request.content_length(), 7);
}

TEST(Http2Request, NamesOneHost) {
  EXPECT_EQ(refusal_of({{"host", "SHOP.test"}}), 0);
  EXPECT_EQ(refusal_of({{":authority", ""}, {"host", "other.test"}}), 0);
  EXPECT_EQ(refusal_of({{"host", "other.test"}}), 400);
  EXPECT_EQ(refusal_of({{"host", "shop.test"}, {"host", "shop.test"}}), 400);
  EXPECT_EQ(refusal_of({{":authority", ""}}), 400);
}

TEST(Http2Request, WhatWouldSplitAHeadIsRefused) {
  for (const Field field : std::vector<Field>{{"a", "1\r\nb: 2"},
                                              {"a:", "1"},
                                              {"", "1"},
                                              {":path", "/a b"},
                                              {":path", "http://other.test/"},
                                              {":path", "*"},
                                              {":method", "GET /b"},
                                              {"transfer-encoding", "chunked"},
                                              {"content-length", "x"}}) {
    EXPECT_EQ(refusal_of({field}), 400) << field.name << field.value;
  }
  EXPECT_EQ(refusal_of({{"content-length", "5"}, {"content-length", ""}}), 400);
  EXPECT_EQ(refusal_of({{":method", "OPTIONS"}, {":path", "*"}}), 0);
}

TEST(Http2Request, HasLimits) {
  const std::string text(200, 'x');
  EXPECT_EQ(refusal_of({{":path", "/" + text.substr(0, 20)}}), 414);
  EXPECT_EQ(refusal_of({{"a", text}}), 431);
  EXPECT_EQ(refusal_of(std::vector<Field>(4, {"a", "1"})), 0);
  EXPECT_EQ(refusal_of(std::vector<Field>(5, {"a", "1"})), 431);
  EXPECT_FALSE(with(std::vector<Field>(3, {"a", text})).is_flood());
  EXPECT_TRUE(with(std::vector<Field>(4, {"a", text})).is_flood());
}

TEST(Http2Request, GrpcIsRefusedAndGrpcWebIsNot) {
  EXPECT_EQ(refusal_of({{"content-type", "application/grpc+proto"}}), 505);
  EXPECT_EQ(refusal_of({{"content-type", "application/grpc-web+proto"}}), 0);
}

TEST(Http2Request, AnExtendedConnectOpensOnlyAWebSocket) {
  Http2Request request = with({{":method", "CONNECT"}, {":protocol", "websocket"}});
  EXPECT_FALSE(request.finish());
  EXPECT_TRUE(request.is_websocket());
  EXPECT_EQ(request.head().method, "GET");
  EXPECT_EQ(refusal_of({{":method", "CONNECT"}, {":protocol", "h2c"}}), 400);
  EXPECT_EQ(websocket_status(101), 200);
  EXPECT_EQ(websocket_status(200), 502);
  EXPECT_EQ(websocket_status(403), 403);
}

TEST(Http2, OnlyALoginWithAFurtherStepRequiresHttp1) {
  const auto requires_it = [](std::string_view sent, std::string_view offered) {
    Fields request;
    request.add("Authorization", sent);
    ResponseHead response{.status = 401};
    response.fields.add("WWW-Authenticate", offered);
    return requires_http1(request, response);
  };
  EXPECT_TRUE(requires_it("NTLM hello", "Basic realm=a, ntlm challenge"));
  EXPECT_FALSE(requires_it("Negotiate ticket", "Negotiate, Basic realm=a"));
  EXPECT_FALSE(requires_it("Basic YQ==", "Basic realm=a"));
}

TEST(Http2, ResetsHaveABurstAndARate) {
  const auto allowed = [](Duration interval) {
    ResetLimit limit;
    int count = 0;
    for (Instant now{1h}; count < 10'000 && limit.allows(now); now += interval) ++count;
    return count;
  };
  EXPECT_EQ(allowed(0s), 500);
  EXPECT_EQ(allowed(34ms), 10'000);
  EXPECT_LT(allowed(30ms), 10'000);
}

}  // namespace
}  // namespace dbdcm::http
