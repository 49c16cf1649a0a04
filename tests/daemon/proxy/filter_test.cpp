#include "daemon/proxy/in_process.hpp"

namespace dbdcm::proxy {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;

class Shout final : public BodyFilter {
 public:
  void pass(std::string_view bytes, std::string& out) override {
    for (const char c : bytes) out += static_cast<char>(std::toupper(c));
  }
  std::string finish() override { return "!"; }
};

/// A feature that uses every place that there is.
class Feature final : public Filter {
 public:
  std::optional<Failure> on_route(RequestContext& context) const override {
    if (context.key.path() == "/secret") return forbidden("Not this one.");
    context.key = context.key.with_path("/canonical");
    return std::nullopt;
  }
  void on_upstream_request(const RequestContext&, http::RequestHead& request) const override {
    request.fields.add("X-Token", "42");
  }
  bool wants_response(const RequestContext& context, const http::ResponseHead&) const override {
    return context.request.target.ends_with("/loud");
  }
  std::unique_ptr<BodyFilter> on_response(const RequestContext&,
                                          http::ResponseHead& head) const override {
    head.fields.add("X-Volume", "11");
    return std::make_unique<Shout>();
  }
};

struct WithAFilter : InProcess {
  WithAFilter() { cache.emplace(loop, "", filters); }

  const Feature feature;
  const std::array<const Filter*, 1> filters{&feature};
};

TEST_F(WithAFilter, ItSetsTheKeyAndChangesTheRequestAndTheResponse) {
  MemorySession loud{url("/loud")};
  MemorySession quiet{url("/quiet")};
  MemorySession loud_again{url("/loud")};
  run([&]() -> io::Task<> {
    for (MemorySession* session : {&loud, &quiet, &loud_again}) co_await cache->serve(*session);
  });
  ASSERT_EQ(origin_requests.size(), 1);
  EXPECT_THAT(origin_requests[0], AllOf(HasSubstr("GET /canonical "), HasSubstr("X-Token: 42")));
  EXPECT_EQ(loud.body, "HELLO!");
  EXPECT_EQ(loud.field("X-Volume"), "11");
  // What is stored is the origin's response, and a hit is filtered too.
  EXPECT_EQ(quiet.body, "hello");
  EXPECT_EQ(quiet.field("X-Volume"), "");
  EXPECT_EQ(loud_again.body, "HELLO!");
  EXPECT_THAT(loud_again.field("Cache-Status"), HasSubstr("; hit"));
}

TEST_F(WithAFilter, ItTakesPartInARequestThatBypassesTheCache) {
  MemorySession session{url("/loud"), "DELETE"};
  run([&]() -> io::Task<> { co_await cache->serve(session); });
  EXPECT_THAT(origin_requests,
              ElementsAre(AllOf(HasSubstr("DELETE /canonical "), HasSubstr("X-Token: 42"))));
  EXPECT_EQ(session.body, "HELLO!");
}

TEST_F(WithAFilter, ItMayRefuse) {
  MemorySession session{url("/secret")};
  run([&]() -> io::Task<> { co_await cache->serve(session); });
  EXPECT_EQ(session.head.status, 403);
  EXPECT_EQ(session.body, "Not this one.\n");
  EXPECT_THAT(origin_requests, testing::IsEmpty());
}

}  // namespace
}  // namespace dbdcm::proxy
