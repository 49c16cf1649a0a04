#include <fmt/format.h>
#include <gmock/gmock.h>

#include "net/socket_address.hpp"
#include "support/http_connection.hpp"
#include "tools/dcmlab/compare/figures.hpp"
#include "tools/dcmlab/load/object.hpp"
#include "tools/dcmlab/load/origin.hpp"

namespace dbdcm::lab {
namespace {

using State = Exchange::State;
using testing::Each;
using testing::Field;
using testing::Ge;
using testing::HasSubstr;

/// Request 7, for ten bytes at /ab. The answer arrives byte by byte, and then the close.
Exchange receive(std::string answer, State expected) {
  Exchange exchange;
  exchange.begin("/ab", 10, 7);
  State state = State::reading;
  for (std::size_t i = 0; i < answer.size() && state == State::reading; ++i) {
    state = exchange.on_bytes({&answer[i], 1});
  }
  EXPECT_EQ(state == State::reading ? exchange.on_close() : state, expected) << exchange.fault();
  return exchange;
}

std::string ok(std::string_view fields, std::string_view body = "/ab\n/ab\n/a") {
  return fmt::format("HTTP/1.1 200 OK\r\n{}\r\n\r\n{}", fields, body);
}

TEST(Exchange, TellsWhereAnAnswerCameFrom) {
  const auto source = [](std::string_view fields) {
    return receive(ok(fields), State::answered).source();
  };
  EXPECT_EQ(source("Lab-Request: 7\r\nCache-Status: a; hit"), Source::origin);
  EXPECT_EQ(source("Lab-Request: 6\r\nCache-Status: a; hit; ttl=5"), Source::local);
  EXPECT_EQ(source("Cache-Status: a; fwd=uri-miss; collapsed"), Source::local);
  EXPECT_EQ(source("Cache-Status: b; hit, hit; fwd=uri-miss"), Source::sibling);
  EXPECT_EQ(source("X-Cache: MISS from b\r\nX-Cache: HIT from a"), Source::local);
  EXPECT_EQ(source("X-Cache: HIT from b\r\nX-Cache: MISS from a"), Source::sibling);
  EXPECT_EQ(source("X-Cache: MISS from a\r\nX-Cache-Lookup: HIT from a:1"), Source::local);
  EXPECT_EQ(source("Lab-Request: 6"), Source::hit);
}

TEST(Exchange, TakesChunksAndInterimAnswers) {
  EXPECT_TRUE(
      receive("HTTP/1.1 103 Early Hints\r\n\r\n" +
                  ok("Transfer-Encoding: chunked", "3\r\n/ab\r\n7\r\n\n/ab\n/a\r\n0\r\n\r\n"),
              State::answered)
          .is_reusable());
}

TEST(Exchange, FailsOnAnyBodyButTheRightOne) {
  const auto fault = [](const std::string& answer) {
    return receive(answer, State::failed).fault();
  };
  EXPECT_THAT(fault(ok("Content-Length: 10", "/ab\n/aX\n/a")), HasSubstr("wrong between bytes 6"));
  EXPECT_THAT(fault(ok("Content-Length: 10", "/ab\n")), HasSubstr("cut off after 4 of 10"));
  EXPECT_THAT(fault(ok("Content-Length: 4", "/ab\n")), HasSubstr("4 bytes in place of 10"));
  EXPECT_THAT(fault(ok("Content-Length: 12", "/ab\n/ab\n/ab\n")), HasSubstr("longer"));
  EXPECT_THAT(fault("HTTP/1.1 502 Bad Gateway\r\n\r\n"), HasSubstr("status 502"));
  EXPECT_THAT(fault(""), HasSubstr("without an answer"));
}

TEST(Object, EveryChangedByteIsNoticed) {
  const std::string path = object_path(12, 200, "run");
  std::string body;
  repeat_path(path, 200, body);
  EXPECT_TRUE(is_body_part(path, 5, body.substr(5)));
  EXPECT_FALSE(is_body_part(path, 64, body));
  for (char& byte : body) {
    byte ^= 1;
    EXPECT_FALSE(is_body_part(path, 0, body));
    byte ^= 1;
  }
}

net::Descriptor any_port() {
  return std::move(
      *net::bind_socket({.address = *Address::parse("127.0.0.1")}, SOCK_STREAM | SOCK_NONBLOCK));
}

const ProgressCallback go_on = [](double) { return true; };

TEST(Origin, AnswersPipelinedRequestsOfEveryKind) {
  const BackgroundOrigin origin{any_port(), {.size = 7, .delay = 1ms, .quiet = true}};
  net::HttpConnection client{std::move(*net::connect_to(origin.endpoint(), 20s))};
  std::ignore =
      client.send("HEAD /a HTTP/1.1\r\n\r\nPOST /a HTTP/1.1\r\nContent-Length: 2\r\n\r\nxy");
  const std::string tag{client.read_response("HEAD")->fields.first("ETag").value()};
  EXPECT_EQ(client.read_response()->fields.first("Cache-Control"), "max-age=3600");
  std::string body;
  EXPECT_FALSE(client.read_body([&](std::string_view bytes) { body += bytes; }));
  EXPECT_EQ(body, "/a\n/a\n/");
  std::ignore = client.send("GET /a HTTP/1.0\r\nIf-None-Match: " + tag + "\r\n\r\n");
  EXPECT_EQ(client.read_response()->status, 304);
  client.expect_raw_bytes();
  EXPECT_EQ(*client.read_some(), "");
}

TEST(Replay, FetchesBodiesOfAnySize) {
  const BackgroundOrigin origin{any_port(), {.sizes_in_paths = true, .quiet = true}};
  const Workload workload{.requests = {{0}, {1}, {2}, {1}}, .sizes = {0, 20'000'003, 1}};
  const Replay result = replay(workload, {.origin = origin.endpoint(), .clients = 2}, go_on);
  EXPECT_EQ(result.first_failure, "");
  EXPECT_THAT(result.answers, Each(Field(&Answer::source, Source::origin)));
  EXPECT_EQ(origin.requests(), 4U);
}

TEST(Replay, AFixedRateCountsTheWaitForAFreeClient) {
  const BackgroundOrigin origin{any_port(), {.size = 1, .delay = 10ms, .quiet = true}};
  const Workload workload{.requests = std::vector<Request>(10), .sizes = {1}};
  // The last is due after 9 ms, and cannot be answered before 100.
  const Replay behind = replay(workload, {.origin = origin.endpoint(), .rate = 1000}, go_on);
  EXPECT_THAT(behind.answers.back().latency, Ge(91ms));
  const Replay paced =
      replay(workload, {.origin = origin.endpoint(), .clients = 10, .rate = 100}, go_on);
  EXPECT_THAT(paced.elapsed, Ge(100ms));
}

TEST(Replay, GivesUpOnSilence) {
  const net::Descriptor deaf = any_port();
  const Workload workload{.requests = std::vector<Request>(5), .sizes = {1}};
  const Replay result =
      replay(workload, {.origin = net::local_endpoint(deaf.get()), .timeout = 1ms}, go_on);
  EXPECT_EQ(result.answers.size(), 1U);
  EXPECT_THAT(result.first_failure, HasSubstr("silence for 1ms"));
}

TEST(Figures, FollowFromTheAnswers) {
  const Workload workload{.requests = {{0}, {0}, {1}, {0}, {1}}};
  Replay result{.answers = {{8ms, 0, Source::origin},
                            {1ms, 0, Source::local},
                            {9ms, 1, Source::origin},
                            {2ms, 0, Source::sibling},
                            {}},
                .elapsed = 2s,
                .failures = 1};
  const Usage usage{.origin_fetches = 3,
                    .traffic = Traffic{.datagrams = 10, .for_lookups = 6},
                    .cpu = {100ms, 400ms},
                    .harness_cpu = 500ms,
                    .machine = {.all = 4s, .busy = 2s}};
  const Figures figures = work_out_figures(workload, result, usage, 2);
  EXPECT_EQ(figures.mean_ms, 5);
  EXPECT_EQ(figures.median_ms, 2);
  EXPECT_EQ(figures.p99_ms, 9);
  EXPECT_EQ(figures.requests_per_second, 2);
  EXPECT_EQ(figures.misses, 0.5);
  EXPECT_EQ(figures.origin_fetches_per_object, 1.5);
  EXPECT_EQ(figures.datagrams_per_request, 2.5);
  EXPECT_EQ(figures.datagrams_per_lookup, 2);
  EXPECT_EQ(figures.cpu_per_request_us, 125'000);
  EXPECT_EQ(figures.cpu_balance, 1.6);
  EXPECT_EQ(figures.other_cpu, 0.25);
  EXPECT_EQ(figures.request_balance, 1.5);

  result.answers[1].source = Source::hit;
  const Figures vague = work_out_figures(workload, result, {}, 2);
  EXPECT_EQ(vague.misses, 0.5);
  EXPECT_FALSE(vague.local_hits || vague.datagrams_per_request || vague.cpu_per_request_us);
}

TEST(Figures, TheTypicalRoundIsTheMedianUnlessOneFailed) {
  const Figures typical = typical_round({{.mean_ms = 5}, {.mean_ms = 3}, {.mean_ms = 4}});
  EXPECT_EQ(typical.mean_ms, 4);
  EXPECT_EQ(typical.round_spread, 0.5);
  EXPECT_EQ(typical_round({{.mean_ms = 5}, {.problem = "cut", .mean_ms = 1}}).problem, "cut");
}

}  // namespace
}  // namespace dbdcm::lab
