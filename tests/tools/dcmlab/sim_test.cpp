#include <list>

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <sys/mman.h>

#include "tools/dcmlab/sim/curves.hpp"
#include "tools/dcmlab/sim/options.hpp"

namespace dbdcm::lab {
namespace {

using mesh::Mode;

Trace zipf_trace(const TraceOptions& options) {
  Progress progress{1, true};
  return std::move(*make_trace(options, progress));
}

Trace trace_of_log(const std::string& text, TraceOptions options = {}) {
  const net::Descriptor file{::memfd_create("log", 0)};
  EXPECT_FALSE(net::write_fully(file.get(), text));
  options.trace = fmt::format("/dev/fd/{}", file.get());
  return zipf_trace(options);
}

/// Each word is a request, a minute after the last: a client from 0 to 9, then an object, then "!"
/// if that has changed.
Trace trace_of_words(std::string_view words) {
  std::string text = "time,client,url,bytes,result,status\n";
  // Clients are dealt to the nodes as they come, so each first makes an error.
  for (int client = 0; client < 10; ++client) text += fmt::format("0,{},/,0,,404\n", client);
  for (int minute = 0; const std::string_view word : split_list(words, ' ')) {
    text += fmt::format("{},{},/{},1000,{},200\n", 60 * ++minute, word[0], word[1],
                        word.ends_with('!') ? "TCP_REFRESH_MODIFIED" : "");
  }
  return trace_of_log(text);
}

Tally simulated(const Trace& trace, Cooperation mode, std::uint32_t nodes,
                const SimOptions& options = {}, std::uint64_t objects = 100'000) {
  Progress progress{1, true};
  return simulate(
      *system_for(options, trace, mode, nodes, {.amount = objects, .counts_objects = true}), trace,
      progress);
}

/// The latency of the last request alone.
double last_ms(std::string_view words, Cooperation mode, const SimOptions& options) {
  const Trace trace = trace_of_words(words);
  System system = *system_for(options, trace, mode, 4, {.amount = mebibyte});
  system.unmeasured = trace.requests() - 1;
  Progress progress{1, true};
  return simulate(system, trace, progress).mean_ms().value();
}

TEST(Sim, OneNodeIsTextbookLruPastTheFirstBlockOfTheSpool) {
  const Trace trace = zipf_trace({{.requests = Spool::block_size + 1000, .urls = 60}});
  constexpr std::size_t room = 7;
  std::list<std::uint32_t> recent;
  std::uint64_t hits = 0;
  for (Cursor cursor{trace}; cursor; ++cursor) {
    hits += recent.remove(cursor->object);
    recent.push_front(cursor->object);
    if (recent.size() > room) recent.pop_back();
  }
  const Tally tally = simulated(trace, Mode::dbdcm, 1, {.replacement = Replacement::lru}, room);
  EXPECT_EQ(tally.requests(), Spool::block_size + 1000);
  EXPECT_EQ(tally.count(Served::local), hits);
  EXPECT_EQ(tally.count(Served::compulsory), 60U);
}

TEST(Sim, EachMissHasItsClass) {
  const Trace trace = trace_of_words("0a 0a 1a 0a! 1a 0b 1c 0a");
  const auto counts = [&](Cooperation mode) {
    const Tally tally = simulated(trace, mode, 2, {.replacement = Replacement::lru}, 1);
    std::string text;
    for (int served = 0; served <= static_cast<int>(Served::error); ++served) {
      text += fmt::format("{} ", tally.count(static_cast<Served>(served)));
    }
    return text;
  };
  // Local, sibling, parent; compulsory, capacity, communication, unlocated, uncacheable, error.
  EXPECT_EQ(counts(std::nullopt), "1 0 0 3 1 1 2 0 10 ");
  for (const Mode mode : {Mode::dbdcm, Mode::squid, Mode::hints, Mode::digest}) {
    EXPECT_EQ(counts(mode), "1 2 0 3 1 1 0 0 10 ") << name_of(mode);
  }
}

TEST(Sim, ThePresetsGiveTheTotalsOfTableThree) {
  const std::array stories{"0a 0a", "1a 0a", "2a 0a", "0a"};
  const auto totals = [&](LatencyPreset preset, bool is_hierarchy) {
    const SimOptions options{.settings = {.prefers_faster_origin = false},
                             .clusters = {2},
                             .latencies = preset,
                             .has_parents = is_hierarchy};
    std::array<long, 4> millis{};
    std::ranges::transform(stories, millis.begin(), [&](const char* story) {
      return std::lround(last_ms(story, is_hierarchy ? Cooperation{} : Mode::hints, options));
    });
    return millis;
  };
  using testing::ElementsAre;
  EXPECT_THAT(totals(LatencyPreset::min, true), ElementsAre(163, 271, 531, 981));
  EXPECT_THAT(totals(LatencyPreset::max, true), ElementsAre(352, 2767, 4667, 7217));
  EXPECT_THAT(totals(LatencyPreset::min, false), ElementsAre(163, 271, 411, 641));
  EXPECT_THAT(totals(LatencyPreset::max, false), ElementsAre(352, 2767, 3067, 3417));
}

TEST(Sim, ALookupTakesTheRoundTripsOfItsMode) {
  const SimOptions options{.distances = {10ms}, .hit_time = 0ms};
  EXPECT_DOUBLE_EQ(last_ms("1a 0a", Mode::squid, options), 20);
  EXPECT_DOUBLE_EQ(last_ms("0a", Mode::squid, options), 110);
  EXPECT_DOUBLE_EQ(last_ms("0a", Mode::berkeley, options), 140);
  EXPECT_DOUBLE_EQ(last_ms("1a 0a", Mode::digest, options), 10);
  // A sibling that is slower than the origin is passed over, unless that is to be spared.
  EXPECT_DOUBLE_EQ(last_ms("1a 0a", Mode::hints, {.distances = {150ms}, .hit_time = 0ms}), 100);
  EXPECT_DOUBLE_EQ(
      last_ms(
          "1a 0a", Mode::hints,
          {.settings = {.prefers_faster_origin = false}, .distances = {150ms}, .hit_time = 0ms}),
      150);
}

TEST(Sim, EveryModeComesNearTheIdealWhenBusyAndWhenIdleForDays) {
  for (const double rate : {50.0, 0.001}) {
    const Trace trace = zipf_trace({{.requests = 500, .urls = 200}, ChangeSign::result, rate});
    const double ideal = simulate_ideal({}, trace).hit_rate().value();
    EXPECT_LT(simulated(trace, std::nullopt, 5).hit_rate(), ideal - 0.2);
    for (const Mode mode :
         {Mode::dbdcm, Mode::squid, Mode::berkeley, Mode::carp, Mode::hints, Mode::digest}) {
      SCOPED_TRACE(fmt::format("{} at {}", name_of(mode), rate));
      const Tally tally = simulated(trace, mode, 5, {.settings = {.digest_interval = 100ms}});
      const bool fetches_once = rate < 1 || mode == Mode::dbdcm || mode == Mode::carp;
      EXPECT_LE(tally.hit_rate(), ideal);
      EXPECT_GE(tally.hit_rate(), ideal - (fetches_once ? 0 : 0.05));
      EXPECT_LT(tally.messages.of(mesh::Traffic::probe), 30 * trace.requests());
    }
  }
}

TEST(Sim, FaultsAndSmallTablesCostHitsAndLeaveNoRequestUnanswered) {
  const Trace trace = zipf_trace({{.requests = 600, .urls = 300}});
  const auto unlocated = [&](Mode mode, const SimOptions& options) {
    return simulated(trace, mode, 4, options).count(Served::unlocated);
  };
  for (const auto querier :
       {mesh::Querier::requester, mesh::Querier::owner, mesh::Querier::direct}) {
    EXPECT_EQ(unlocated(Mode::dbdcm, {.settings = {.querier = querier}}), 0U);
    EXPECT_GT(unlocated(Mode::dbdcm, {.settings = {.querier = querier}, .loss = 0.3}), 20U);
  }
  EXPECT_GT(unlocated(Mode::dbdcm, {.loss = 1}), 100U);
  EXPECT_GT(unlocated(Mode::dbdcm, {.directory_size = kibibyte}), 20U);
  EXPECT_GT(unlocated(Mode::dbdcm, {.settings = {.update = mesh::UpdatePolicy::pessimistic},
                                    .update_delay = 1min}),
            5U);
  const std::uint64_t usual = unlocated(Mode::hints, {});
  EXPECT_GT(unlocated(Mode::hints, {.hint_size = kibibyte}), usual + 20);
  EXPECT_GT(unlocated(Mode::hints, {.update_delay = 1min}), usual + 20);
  EXPECT_GT(unlocated(Mode::hints, {.settings = {.hint_delay = 1min}}), usual + 20);
}

TEST(Sim, PushesAndLoansMoveCopiesBeforeTheyAreAskedFor) {
  for (const Mode mode : {Mode::dbdcm, Mode::hints}) {
    SCOPED_TRACE(name_of(mode));
    EXPECT_GT(last_ms("0a 1a 2a", mode, {}), 1.4);
    EXPECT_DOUBLE_EQ(
        last_ms("0a 1a 2a", mode, {.settings = {.push_shared = mesh::PushShared::all}}), 1);
    EXPECT_GT(last_ms("0a 1a 0a! 1a", mode, {}), 1.4);
    EXPECT_DOUBLE_EQ(last_ms("0a 1a 0a! 1a", mode, {.settings = {.push_on_update = true}}), 1);
  }
  // One client, and so three idle nodes.
  TraceOptions one_client{{.requests = 600, .urls = 100, .zipf = 0}};
  one_client.clients = 1;
  const Trace trace = zipf_trace(one_client);
  const auto hits = [&](bool lends) {
    return simulated(trace, Mode::dbdcm, 4,
                     {.replacement = Replacement::greedy_dual, .settings = {.lends = lends}}, 32)
        .hit_rate()
        .value();
  };
  EXPECT_GT(hits(true), hits(false) + 0.2);
}

TEST(Sim, TheCurvesEndAtTheBoundsAndTellIdealFromCacheable) {
  TraceOptions options{{.requests = 2000, .urls = 500}};
  options.uncacheable = 0.3;
  options.changing = 0.05;
  const Trace trace = zipf_trace(options);
  Report report;
  Progress progress{2, true};
  const System system = *system_for({}, trace, std::nullopt, 1, {.counts_objects = true});
  add_size_curve(report, system, trace, progress);
  add_population_curve(report, system, trace, progress);
  for (const Table& table : report.tables) {
    const auto figure = [&](std::size_t row, std::size_t column) {
      return std::get<double>(table.rows.at(row).at(column));
    };
    const std::size_t last = table.rows.size() - 1;
    EXPECT_NEAR(figure(last, 1), 1 - (static_cast<double>(trace.sizes.size()) / 2000), 1e-9);
    EXPECT_NEAR(figure(last, 2), simulate_ideal(system, trace).hit_rate().value(), 1e-9);
    EXPECT_LT(figure(last, 2), figure(last, 1) - 0.1);
    EXPECT_LT(figure(0, 1), figure(last, 1) / 2);
  }
}

TEST(Trace, NumbersThousandsOfUrlsAndClientsInTheOrderInWhichTheyFirstCome) {
  std::string log = "url,client\n";
  for (int line = 0; line < 9001; ++line) log += fmt::format("/{},c{}\n", line % 4000, line % 1500);
  const Trace trace = trace_of_log(log);
  ASSERT_EQ(trace.requests(), 9001U);
  for (Cursor cursor{trace}; cursor; ++cursor) {
    ASSERT_EQ(cursor->object, cursor.position() % 4000);
    ASSERT_EQ(cursor->client, cursor.position() % 1500);
  }
}

TEST(Trace, LeavesOutTheNamedClientsAndTakesAnEmptyMethodForGet) {
  TraceOptions options;
  options.without = {*Network::parse("10.0.0.0/30")};
  const Trace trace =
      trace_of_log("url,client,method\n/a,10.0.0.9,\n/b,10.0.0.2,GET\n/c,host,\n", options);
  EXPECT_EQ(trace.requests(), 2U);
  EXPECT_EQ(trace.cacheable_objects, 2U);
}

TEST(Trace, SaysWhenALogRunsBackwards) {
  std::string log = "time,url\n";
  for (int time = 1000; time > 900; --time) log += fmt::format("{},/a\n", time);
  EXPECT_THAT(trace_of_log(log).notes, testing::ElementsAre(testing::HasSubstr("run backwards")));
}

TEST(Trace, TakesChangesFromSizesOnlyIfToldAndKeepsTimeMoving) {
  const std::string log =
      "time,url,bytes,status\n5000,/a,10,200\n5002,/a,0,304\n5001,/a,10,200\n9,/a,12,200\n10,/"
      "a,12,200\n";
  const auto changes = [&](ChangeSign sign) {
    return simulate_ideal({}, trace_of_log(log, {{}, sign})).count(Served::communication);
  };
  EXPECT_EQ(changes(ChangeSign::result), 0U);
  EXPECT_EQ(changes(ChangeSign::size), 1U);
  const Trace trace = trace_of_log(log);
  EXPECT_EQ(trace.span, 3s);
  EXPECT_EQ(trace.sizes, std::vector<std::uint64_t>{12});
  EXPECT_THAT(trace.notes, testing::ElementsAre(testing::HasSubstr("step back")));
}

}  // namespace
}  // namespace dbdcm::lab
