#include <map>
#include <sstream>

#include "net/socket_address.hpp"
#include "support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

/// A figure that is absent has no key.
using Row = std::map<std::string, double>;

struct Comparison : Outcome {
  std::vector<Row> rows;
};

std::vector<Row> read_rows(const std::string& csv) {
  const auto lines = split_list(csv, '\n');
  std::vector<Row> rows;
  for (std::size_t i = 1; i < lines.size(); ++i) {
    Row& row = rows.emplace_back();
    std::string_view rest = lines[i];
    for (const std::string_view key : split_list(lines.front())) {
      const auto [cell, after] = split_once(rest, ',');
      if (key != "mode" && !cell.empty()) row[std::string{key}] = std::stod(std::string{cell});
      rest = after.value_or("");
    }
  }
  return rows;
}

Comparison compare(std::string_view arguments) {
  const fs::path file = scratch() / "compare.csv";
  fs::remove(file);
  const Outcome outcome = shell(
      fmt::format("{} compare -q -o {} {}", program("dcmlab"), file.string(), arguments), 120s);
  return {outcome, read_rows(read_file(file))};
}

/// With one client and a long timeout, every count follows from the requests alone.
constexpr std::string_view calm = "-c 1 --requests 60 --urls 10 --trials 3 ";

TEST(Compare, EachModeCostsWhatItsProtocolSays) {
  const auto result = compare(
      fmt::format("{} -n 3 --timeout 5s -m dbdcm,squid,real-squid,carp,alone,direct", calm));
  ASSERT_EQ(result.status, 0) << result.output;
  ASSERT_EQ(result.rows.size(), 6U);
  const Row& dbdcm = result.rows[0];
  for (const Row& row : {dbdcm, result.rows[1], result.rows[2]}) {
    EXPECT_EQ(row.at("answered"), 60);
    EXPECT_EQ(row.at("origin_fetches_per_object"), 1);
    EXPECT_EQ(row.at("local_hits"), dbdcm.at("local_hits"));
    EXPECT_GT(row.at("sibling_hits"), 0.1);
    EXPECT_NEAR(row.at("local_hits") + row.at("sibling_hits") + row.at("misses"), 1, 1e-9);
    EXPECT_GT(row.at("cpu_per_request_us"), 0);
    for (const char* latency : {"direct_ms", "proxy_ms", "caching_ms", "redirection_ms"}) {
      EXPECT_GT(row.at(latency), 0);
    }
  }
  EXPECT_EQ(result.rows[1].at("datagrams_per_lookup"), 4);
  EXPECT_EQ(result.rows[2].at("datagrams_per_lookup"), 4);
  EXPECT_EQ(result.rows[3].at("datagrams_per_lookup"), 0);
  EXPECT_EQ(result.rows[3].at("misses"), dbdcm.at("misses"));
  EXPECT_EQ(result.rows[4].at("sibling_hits"), 0);
  EXPECT_FALSE(result.rows[4].contains("redirection_ms"));
  EXPECT_EQ(result.rows[5].at("misses"), 1);
  EXPECT_FALSE(result.rows[5].contains("datagrams_per_request"));
}

TEST(Compare, BerkeleyClientsFollowRedirects) {
  const auto result =
      compare("-m berkeley -n 2 -c 1 --requests 40 --urls 1 --timeout 500ms --trials 0");
  ASSERT_EQ(result.status, 0) << result.output;
  EXPECT_GT(result.rows.at(0).at("sibling_hits"), 0.2);
  // The one holder sends every body.
  EXPECT_EQ(result.rows.at(0).at("request_balance"), 2);
}

TEST(Compare, ASweepRunsEveryCombinationAndDrawsIt) {
  const fs::path page = scratch() / "sweep.html";
  const auto result =
      compare(fmt::format("{} -m dbdcm -n 2,1 -s 1KB,64KB --rounds 2 -o {}", calm, page.string()));
  ASSERT_EQ(result.status, 0) << result.output;
  std::vector<std::pair<double, double>> points(result.rows.size());
  std::ranges::transform(result.rows, points.begin(), [](const Row& row) {
    return std::pair{row.at("nodes"), row.at("size_bytes")};
  });
  EXPECT_EQ(points, (decltype(points){{1, 1024}, {1, 65536}, {2, 1024}, {2, 65536}}));
  EXPECT_TRUE(result.rows.at(0).contains("round_spread"));
  EXPECT_THAT(read_file(page),
              AllOf(HasSubstr("Mean latency, object size: 64 KB"),
                    HasSubstr("Mean latency, nodes: 2"), HasSubstr("node.threads = 1")));
}

TEST(Compare, SettingsReachTheNodes) {
  const auto result = compare(fmt::format("{} -m dbdcm -n 2 --cache-size 0B", calm));
  EXPECT_EQ(result.rows.at(0).at("misses"), 1) << result.output;
  const auto refused = compare("-m dbdcm -n 2 --variant sideways");
  EXPECT_EQ(refused.status, 2);
  EXPECT_THAT(refused.output, AllOf(HasSubstr("mesh.variant"), HasSubstr("requester")));
}

struct CompareLog : WithOrigin {};

TEST_F(CompareLog, ItsUrlsAreNeverContacted) {
  const std::string line =
      fmt::format("1.0 1 {{}} TCP_MISS/200 3000 GET {} - X/- -\n", origin.url("/a"));
  write_file(scratch() / "access.log",
             fmt::format(fmt::runtime(line + line + line), "a", "b", "a"));
  const auto result =
      compare(fmt::format("-m dbdcm -n 2 -c 1 --timeout 5s --trace - < <(gzip < {})",
                          (scratch() / "access.log").string()));
  ASSERT_EQ(result.status, 0) << result.output;
  for (const char* source : {"local_hits", "sibling_hits", "misses"}) {
    EXPECT_NEAR(result.rows.at(0).at(source), 1.0 / 3, 1e-9);
  }
  EXPECT_THAT(result.output, HasSubstr("their size: 2.93 KB"));
  EXPECT_EQ(origin.connections(), 0U);
}

TEST(Compare, AimsAtARunningMeshWithFreshUrlsEachTime) {
  Mesh mesh{2};
  const std::string proxies =
      fmt::format("{} --origin-listen {}:23080 -x {},{}", calm, new_host().text(),
                  mesh[0].http.text(), mesh[1].http.text());
  const Row blind = compare(proxies).rows.at(0);
  EXPECT_GT(blind.at("sibling_hits"), 0);
  EXPECT_FALSE(blind.contains("datagrams_per_request") || blind.contains("cpu_per_request_us"));
  const Row seeing = compare(fmt::format("{0} --admin {1}:{3},{2}:{3}", proxies,
                                         mesh[0].host.text(), mesh[1].host.text(), admin_port))
                         .rows.at(0);
  EXPECT_EQ(seeing.at("origin_fetches_per_object"), 1);
  EXPECT_GT(seeing.at("datagrams_per_lookup"), 0);
}

TEST(Compare, AWrongBodyOrAStrangeRedirectFailsTheRun) {
  const net::Descriptor listener =
      std::move(*net::bind_socket({.address = new_host()}, SOCK_STREAM));
  const auto against = [&listener](const std::string& answer) {
    const std::jthread proxy{[&] {
      net::set_timeout(listener.get(), patience);
      net::HttpConnection client{net::accept_client(listener.get())};
      while (client.read_request()) std::ignore = client.send(answer);
    }};
    return compare("--requests 1 -s 4B -x " + net::local_endpoint(listener.get()).text());
  };
  const auto wrong = against("HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\n/1/x");
  EXPECT_EQ(wrong.status, 1);
  EXPECT_THAT(wrong.output, AllOf(HasSubstr("1 of 1 requests failed"), HasSubstr("body is wrong")));
  EXPECT_EQ(wrong.rows.at(0).at("failed"), 1);
  const auto astray = against(
      fmt::format("HTTP/1.1 317 Go\r\nProxy-Location: http://{}:1\r\nContent-Length: 0\r\n\r\n",
                  new_host().text()));
  EXPECT_EQ(astray.status, 1);
  EXPECT_THAT(astray.output, HasSubstr("not one of the proxies"));
}

TEST(Compare, BadInputIsRefusedBeforeAnyWork) {
  for (const auto& [arguments, cause] : std::map<std::string, std::string>{
           {"-m dbdcm,sqid", "there is no mode \"sqid\""},
           {"-n 251", "from 1 to 250"},
           {"-s 10", "with its unit"},
           {"--zipf nan", "from 0 to 10"},
           {"-o report.pdf", "must end in .html"},
           {"-o /none/report.html", "No such file"},
           {"--dbdcmd /none", "is not a program"},
           {"--set mesh.listen=off", "dcmlab decides this key"},
           {"--set cache.memroy=1GB", "refuse their settings: cache.memroy"},
           {"--trace /dev/null", "is empty"},
           {"-n 250 -s 1GB --cache-size 1TB --requests 100000 --urls 1", "of memory is free"}}) {
    const auto result = compare(arguments);
    EXPECT_EQ(result.status, 2) << arguments;
    EXPECT_THAT(result.output, HasSubstr(cause));
  }
}

/// A comparison whose first run is done, and whose second, of two Squids, has only begun.
class CompareUnderWay : public testing::Test {
 protected:
  void SetUp() override {
    ASSERT_TRUE(eventually([this] {
      children.clear();
      std::istringstream ids{read_file(fmt::format("/proc/{0}/task/{0}/children", lab.pid()))};
      for (std::string id; ids >> id;) {
        children.push_back(id);
        const std::string command = read_file("/proc/" + id + "/cmdline");
        if (const auto at = command.find("/dev/shm/"); at != std::string::npos) {
          memory_prefix = command.c_str() + at;
        }
      }
      return children.size() == 3 && shared_memory() >= 2;
    })) << read_file(log);
  }

  std::ptrdiff_t shared_memory() const {
    return std::ranges::count_if(fs::directory_iterator{"/dev/shm"}, [this](const auto& file) {
      return !memory_prefix.empty() && file.path().string().starts_with(memory_prefix);
    });
  }

  bool nothing_is_left() const {
    return shared_memory() == 0 && std::ranges::all_of(children, [](const std::string& id) {
             return read_file("/proc/" + id + "/cmdline").empty();
           });
  }

  fs::path log = scratch() / "under-way.log";
  Process lab{{program("dcmlab"), "compare", "-m", "direct,real-squid", "-n", "2", "-c", "1",
               "--requests", "10000", "--trials", "0"},
              log};
  std::vector<std::string> children;
  std::string memory_prefix;
};

TEST_F(CompareUnderWay, CtrlCLeavesTheFinishedRunsAndNothingElse) {
  lab.signal(SIGINT);
  EXPECT_EQ(lab.wait(), 128 + SIGINT);
  EXPECT_TRUE(nothing_is_left());
  EXPECT_THAT(read_file(log), AllOf(HasSubstr("  direct "), HasSubstr("interrupted")));
}

TEST_F(CompareUnderWay, SigkillLeavesNothing) {
  lab.signal(SIGKILL);
  EXPECT_TRUE(eventually([this] { return nothing_is_left(); }));
}

TEST_F(CompareUnderWay, ANodeThatDiesIsNamed) {
  ::kill(std::stoi(children.back()), SIGKILL);
  EXPECT_EQ(lab.wait(), 1);
  EXPECT_THAT(read_file(log), HasSubstr("node 2 has ended by signal 9"));
  EXPECT_TRUE(nothing_is_left());
}

}  // namespace
}  // namespace dbdcm::scenario
