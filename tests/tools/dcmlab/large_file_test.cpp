#include <nlohmann/json.hpp>

#include "support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

constexpr std::size_t fleet_nodes = 4;
constexpr std::size_t fleet_file_size = 8 * mebibyte;

struct LargeFile : testing::Test {
  LargeFile() {
    fs::remove_all(folder);
    fs::create_directories(disks);
  }

  std::string command(std::string_view arguments) const {
    return fmt::format("cd {} && TMPDIR={} exec {} compare -q --large-file {} {}", folder.string(),
                       disks.string(), program("dcmlab"), format_size(fleet_file_size), arguments);
  }

  /// One round of the small form. A busy test machine must not pass for a silent peer.
  Outcome measure(std::string_view arguments) {
    const Outcome outcome = shell(
        command(fmt::format("-n {} --rounds 1 --link-rate 400Mbit --timeout 1s -o report.json {}",
                            fleet_nodes, arguments)),
        120s);
    report = nlohmann::json::parse(read_file(folder / "report.json"), nullptr, false);
    return outcome;
  }

  void expect_whole_files(std::size_t runs) const {
    ASSERT_EQ(report.at("clients").size(), runs * fleet_nodes);
    for (const auto& client : report.at("clients")) {
      EXPECT_TRUE(client.at("failure").is_null()) << client;
      if (client.at("set_aside") == 1) continue;
      EXPECT_EQ(client.at("bytes"), fleet_file_size) << client;
      EXPECT_TRUE(client.at("finish_s").is_number()) << client;
    }
  }

  const fs::path folder = scratch() / "large-file";
  const fs::path disks = folder / "disks";
  nlohmann::json report;
};

TEST_F(LargeFile, EveryScenarioBringsEachClientTheFileAtABoundedCostToTheOrigin) {
  // The most that the origin may send, over the file's size. A response that is closed early loses
  // what was in flight, which counts for more in this small a file.
  const std::map<std::string, double> most_from_origin{
      {"cold", 1.1}, {"warm", 1.1}, {"slow-first", 1.5}, {"killed-first", 1.5}, {"ranges", 1.3}};
  // A busy test machine must not pass for a slow origin.
  const Outcome outcome = measure(
      "-m dbdcm --range-size 1MB --keep-logs logs -o report.html --set "
      "upstream.connections_per_object=1");
  ASSERT_EQ(outcome.status, 0) << outcome.output;
  expect_whole_files(most_from_origin.size());
  for (const auto& row : report.at("results")) {
    EXPECT_GE(row.at("origin"), 1) << row;
    EXPECT_LE(row.at("origin"), most_from_origin.at(row.at("scenario"))) << row;
  }
  EXPECT_EQ(occurrences(read_file(folder / "report.html"), "aria-label=\"When each node finished"),
            most_from_origin.size());
  EXPECT_THAT(read_file(folder / "logs/cold-dbdcm-1/n4.access.log"), HasSubstr("/large-file"));
  EXPECT_TRUE(fs::is_empty(disks));
}

TEST_F(LargeFile, SquidKeepsTheFileAndNodesAloneEachFetchIt) {
  const Outcome outcome = measure("-m real-squid,parent,alone --scenarios warm");
  ASSERT_EQ(outcome.status, 0) << outcome.output;
  expect_whole_files(3);
  EXPECT_EQ(report["results"][0]["origin_bytes"], fleet_file_size);
  EXPECT_EQ(report["results"][1]["origin_bytes"], fleet_file_size);
  EXPECT_EQ(report["results"][2]["origin_bytes"], fleet_nodes * fleet_file_size);
}

TEST_F(LargeFile, AFailedRunHasNoTime) {
  const Outcome outcome =
      measure("-m alone --scenarios cold --set 'access.clients=[\"10.99.0.254\"]'");
  EXPECT_EQ(outcome.status, 1);
  EXPECT_THAT(outcome.output, HasSubstr("cold, alone, round 1: client 1: status 403"));
  EXPECT_TRUE(report["results"][0]["time"].is_null());
  EXPECT_EQ(report["results"][0]["failed"], 1);

  const Outcome late = shell(command("-m dbdcm --link-rate 1Mbit --time-limit 100ms"));
  EXPECT_EQ(late.status, 1);
  EXPECT_THAT(late.output, HasSubstr("at the time limit of 100ms"));
}

TEST_F(LargeFile, ASignalLeavesNoDisks) {
  for (const int signal : {SIGINT, SIGKILL}) {
    Process lab{{"sh", "-c", command("-n 2 -m dbdcm --link-rate 400Mbit --rounds 100")},
                folder / "output"};
    ASSERT_TRUE(eventually([&] {
      std::error_code gone;
      const fs::directory_iterator run{disks};
      return run != fs::directory_iterator{} && fs::exists(run->path() / "n2", gone);
    }));
    lab.signal(signal);
    EXPECT_EQ(lab.wait(), 128 + signal);
    EXPECT_TRUE(eventually([&] { return fs::is_empty(disks); }));
  }
}

TEST(SimulatedLargeFile, ReportsTheTimeOverOneDownload) {
  const auto simulate = [](std::string_view more) {
    return shell(
        fmt::format("{} sim -q --json --large-file 64MB -n 4,20 {}", program("dcmlab"), more));
  };
  const Outcome outcome = simulate("--slow 0.1 --dying 0.1");
  ASSERT_EQ(outcome.status, 0) << outcome.output;
  const auto results = nlohmann::json::parse(outcome.output).at("results");
  ASSERT_EQ(results.size(), 2);
  for (const auto& row : results) {
    EXPECT_THAT(row.at("time").get<double>(), AllOf(testing::Ge(1), testing::Le(2))) << row;
    EXPECT_THAT(row.at("origin").get<double>(), AllOf(testing::Ge(1), testing::Le(1.2))) << row;
  }
  EXPECT_THAT(simulate("--slow 0.5 --dying 0.5").output, HasSubstr("no healthy node"));
  EXPECT_THAT(simulate("-m squid").output, HasSubstr("excludes"));
  EXPECT_THAT(simulate("-n 1000 --link-rate 100kbit").output, HasSubstr("choose fewer nodes"));
}

TEST_F(LargeFile, BadInputIsRefusedWithItsCause) {
  for (const auto& [arguments, cause] : {std::pair{"-n 1", "at least 2"},
                                         {"-n 2,4", "one number"},
                                         {"-m direct", "no mode"},
                                         {"--scenarios hot", "one of cold"},
                                         {"--link-rate 100MB", "a rate with its unit"},
                                         {"--requests 5", "excludes"},
                                         {"--set cache.colour=red", "refuse their settings"},
                                         {"--keep-logs /dev/null/logs", "cannot make"}}) {
    const Outcome outcome = shell(command(arguments));
    EXPECT_EQ(outcome.status, 2) << arguments;
    EXPECT_THAT(outcome.output, HasSubstr(cause));
  }
}

}  // namespace
}  // namespace dbdcm::scenario
