// The two logs, and what a service manager hears.
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "net/socket_address.hpp"
#include "support/admin.hpp"

namespace dbdcm::scenario {
namespace {

bool comes_to_hold(const fs::path& file, std::string_view text) {
  return eventually([&] { return occurrences(read_file(file), text) > 0; });
}

using Logs = OneNode;

TEST_F(Logs, JsonLinesKeepOutsideTextAsText) {
  node.restart({R"(log.access = "access.log")", R"(log.format = "JSON")"});
  Client client = node.connect();
  client.get(origin.serve("/\"\\\xff", cacheable("a").with("Content-Type: text/\"x\"; a=b")));
  client.get("nonsense");
  node.stop();
  std::istringstream log{read_file(node.folder / "access.log")};
  Json miss;
  Json refused;
  log >> miss >> refused;
  EXPECT_NEAR(miss["time"].get<double>(), static_cast<double>(std::time(nullptr)), 600);
  EXPECT_GT(miss["bytes"], 100);
  for (const char* varying : {"time", "duration_ms", "bytes"}) EXPECT_EQ(miss.erase(varying), 1);
  EXPECT_EQ(miss, Json({{"client", "127.0.0.1"},
                        {"result", "TCP_MISS"},
                        {"aborted", false},
                        {"status", 200},
                        {"method", "GET"},
                        {"url", origin.url("/%22%5C%FF")},
                        {"hierarchy", "HIER_DIRECT"},
                        {"timed_out", false},
                        {"next_hop", origin.endpoint().address.text()},
                        {"content_type", "text/%22x%22"}}));
  EXPECT_EQ(refused["status"], 400);
  EXPECT_EQ(refused["next_hop"], nullptr);
}

TEST_F(Logs, HoldNoCredentials) {
  const auto url = origin.serve("/a?key=SECRET", cacheable("a").with("Set-Cookie: id=SECRET"));
  for (const std::string format : {"squid", "json"}) {
    node.restart({R"(log.access = "access.log")", "log.format = " + quote(format)});
    node.get(url, {"Authorization: Bearer SECRET", "Proxy-Authorization: Basic SECRET",
                   "Cookie: SECRET", "Referer: http://a.test/?SECRET"});
    node.get("http://me:SECRET@" + origin.endpoint().text());
    node.send("CONNECT", "me:SECRET@" + origin.endpoint().text());
    ask_admin(node, "/api/purge", {"Content-Type: application/json"}, "POST",
              Json{{"url", url}}.dump());
    node.stop();
    EXPECT_THAT(node.log(), AllOf(HasSubstr(origin.url("/a? ")), Not(HasSubstr("SECRET"))));
  }
  const std::string log = read_file(node.folder / "access.log");
  EXPECT_EQ(occurrences(log, "\n"), 6);
  EXPECT_THAT(log, Not(HasSubstr("SECRET")));
}

TEST_F(Logs, Sigusr1ReopensBothOrKeepsTheOldFiles) {
  node.stop();
  const fs::path logs = node.folder / "logs";
  fs::create_directory(logs);
  const fs::path file =
      node.configure({R"(log.access = "logs/access")", R"(log.messages = "logs/messages")"});
  Process daemon{{program("dbdcmd"), "-c", file}, node.folder / "stderr"};
  ASSERT_TRUE(comes_to_hold(logs / "messages", "is ready"));
  const auto base = origin.serve("/*", cacheable("a"));

  const fs::path old = node.folder / "old";
  fs::rename(logs, old);
  daemon.signal(SIGUSR1);
  EXPECT_TRUE(comes_to_hold(old / "messages", "log.access: cannot open"));
  EXPECT_TRUE(comes_to_hold(old / "messages", "reopened"));
  node.get(base + "before");
  EXPECT_TRUE(comes_to_hold(old / "access", "before"));

  fs::create_directory(logs);
  daemon.signal(SIGUSR1);
  EXPECT_TRUE(comes_to_hold(logs / "messages", "reopened"));
  ASSERT_TRUE(eventually([&] { return fs::exists(logs / "access"); }));
  node.get(base + "after");
  EXPECT_TRUE(comes_to_hold(logs / "access", "after"));
  EXPECT_THAT(read_file(old / "access"), Not(HasSubstr("after")));
}

TEST_F(Logs, StuckReaderOfMessagesDelaysNoRequest) {
  node.stop();
  const fs::path pipe = node.folder / "pipe";
  ASSERT_EQ(::mkfifo(pipe.c_str(), 0600), 0);
  net::Descriptor reader{::open(pipe.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC)};
  Process daemon{{program("dbdcmd"), "-c", node.configure({})}, pipe};
  ASSERT_TRUE(eventually([&] { return ask_admin(node, "/healthz").status == 200; }));
  const std::string order = Json{{"url", origin.url("/" + std::string(8000, 'a'))}}.dump();
  for (int i = 0; i < 2 * ::fcntl(reader.get(), F_GETPIPE_SZ) / 8000; ++i) {
    ASSERT_EQ(
        ask_admin(node, "/api/purge", {"Content-Type: application/json"}, "POST", order).status,
        200);
  }
  reader = {};
}

TEST_F(Logs, CalamarisReadsTheNativeFormat) {
  Mesh mesh{2, {R"(log.access = "access.log")"}};
  const auto base = origin.serve("/*", cacheable("a").with("Content-Type: text/html"));
  mesh[1].get(base + "shared");
  for (const char* path : {"shared", "own", "own", "own"}) mesh[0].get(base + path);
  mesh[0].get("nonsense");
  mesh[0].stop();
  const Outcome report = shell("calamaris -a <" + (mesh[0].folder / "access.log").string());
  EXPECT_THAT(report, Ends(0, "lines parsed: +lines +5"));
  for (const char* line : {"invalid lines: +lines +0", "Total amount cached: +requests +2",
                           "SIBLING_HIT +1 ", "DIRECT +1 ", "text/html +4 "}) {
    EXPECT_THAT(report.output, ContainsRegex(line));
  }
}

TEST(Supervisor, HearsOfReadinessAndOfStopping) {
  sockaddr_un address{.sun_family = AF_UNIX};
  const std::string path = scratch() / "notify";
  path.copy(address.sun_path, sizeof address.sun_path - 1);
  const net::Descriptor socket{::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0)};
  ASSERT_EQ(::bind(socket.get(), reinterpret_cast<sockaddr*>(&address), sizeof address), 0);
  net::set_timeout(socket.get(), patience);
  const auto next_state = [&] {
    std::string state;
    return net::receive_some(socket.get(), state) ? state : "";
  };
  Node node{"a", new_host()};
  node.start({}, {"env", "NOTIFY_SOCKET=" + path});
  EXPECT_THAT(next_state(), testing::StartsWith("READY=1\nSTATUS=forward proxy on"));
  node.stop();
  EXPECT_EQ(next_state(), "STOPPING=1");
}

}  // namespace
}  // namespace dbdcm::scenario
