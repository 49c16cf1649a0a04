// dbdcmd, icpctl and the demo, as a person or a script runs them.
#include "net/socket_address.hpp"
#include "support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

const fs::path source_root = DBDCM_SOURCE_DIR;

Outcome dbdcmd(std::vector<std::string> arguments) {
  arguments.insert(arguments.begin(), program("dbdcmd"));
  return run(arguments);
}

Outcome icpctl(std::vector<std::string> arguments) {
  arguments.insert(arguments.begin(), program("icpctl"));
  return run(arguments);
}

Outcome check(std::string_view text) {
  write_file(scratch() / "test.toml", text);
  return dbdcmd({"--config", scratch() / "test.toml", "--check"});
}

MATCHER_P2(Ends, status, text, "") {
  *result_listener << "status " << arg.status << ": " << arg.output;
  return arg.status == status && testing::Value(arg.output, ContainsRegex(text));
}

TEST(Configuration, DefaultIsALoneCacheForLoopback) {
  EXPECT_THAT(dbdcmd({"--check"}).output,
              AllOf(HasSubstr(R"(listen = "127.0.0.1:3128")"),
                    HasSubstr(R"(clients = ["127.0.0.0/8", "::1"])"), Not(HasSubstr("[mesh]"))));
  EXPECT_THAT(check("[http]\nlisten = \"0.0.0.0:3128\"").output,
              AllOf(HasSubstr(R"(clients = ["127.0.0.0/8", "::1"])"),
                    HasSubstr("allow_local_origins = false")));
}

TEST(Configuration, CheckPrintsLargestWholeUnitsAndReadsBackTheSame) {
  const Outcome first = check(
      "[cache]\nmemory = \"524288 kb\"\ndisk_size = \"1.5GiB\"\ndisk_path = \"here\"\n"
      "[mesh]\nmode = \"Berkeley\"\ntimeout = \"2000ms\"\nalpha = \"all\"\n[[peer]]\nhost = "
      "\"::1\"\nicp_port = \"4130\"");
  EXPECT_THAT(first.output,
              AllOf(HasSubstr(R"(memory = "512MB")"), HasSubstr(R"(disk_size = "1536MB")"),
                    HasSubstr(R"(timeout = "2s")"), HasSubstr(R"(redirect = "capable")"),
                    HasSubstr("icp_port = 4130"), HasSubstr((scratch() / "here").string())));
  EXPECT_EQ(check(first.output).output, first.output);
  EXPECT_FALSE(fs::exists(scratch() / "here"));
}

TEST(Configuration, ErrorNamesTheFileLineKeyAndExpectation) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"[cache]\nmemory = 256",
       "test.toml:2: cache.memory: expected a size with its unit.*found 256"},
      {"[cache]\nmemory = 256MB", "test.toml:2: this is not TOML.*memory = 256MB.*double quotes"},
      {"\n[cache]\nmemroy = \"1GB\"",
       "test.toml:3: cache.memroy: unknown key; did you mean cache.memory"},
      {"[node]\nalpha = 2", "test.toml:2: node.alpha: unknown key; did you mean mesh.alpha"},
      {"[[peers]]\nhost = \"a\"", "test.toml:1: peers: unknown table; did you mean peer"},
      {"[peer]\nhost = \"a\"", "test.toml:1: peer: expected any number of tables"},
      {"[[peer]]\nhost = \"a\"\n[[peer]]\nname = \"b\"", "test.toml:3: peer.host: it is missing"},
      {"[[peer]]\nhost = \"a\"\nhttp_port = 70000",
       "test.toml:3: peer.http_port: expected a whole number from 1 to 65535"},
      {"[[peer]]\nhost = \"a\"\n[[peer]]\nhost = \"b\"\nname = \"a\"",
       "test.toml:5: peer.name: two peers are named"},
      {"[[peer]]\nname = \"not me\"\nhost = \"127.0.0.1\"",
       "test.toml:2: peer.name: .* has this node's address"},
      {"[node]\nthreads = true", "test.toml:2: node.threads: expected a whole number"},
      {"[access]\nclients = [\"10.0.0.0/33\"]", "test.toml:2: access.clients: expected a list"},
      {"[mesh]\nmode = \"gossip\"",
       R"(test.toml:2: mesh.mode: expected one of "dbdcm".*found "gossip")"},
      {"[mesh]\nmode = 'carp'\npush_shared = 'one'",
       R"(test.toml:3: mesh.push_shared: it needs mode "dbdcm" or "hints")"},
      {"[http]\nlisten = \"off\"\n[mesh]",
       "test.toml:2: http.listen: it cannot be \"off\" in a mesh"},
      {"[[reverse]]\nlisten = \":80\"\norigin = \"https://a.test\"\ncertificate_file = "
       "\"none.pem\"",
       "test.toml:4: reverse.certificate_file: cannot use the certificate in"},
      {"[[rule]]\nmatch = '(a'",
       "test.toml:2: rule.match: expected a regular expression in RE2's syntax, best in single "
       "quotes; found missing )"},
      {"[[rule]]\nmatch = 'a'\nkey = '$1'",
       "test.toml:3: rule.key: Rewrite schema requests 1 matches"},
      {"[[acl]]\naction = 'allow'\nclients = []",
       "test.toml:3: acl.clients: an empty list is ambiguous"},
      {"access.password_file = 'test.toml'",
       "test.toml:1: expected a user, a colon and a password hash"},
      {"[[parent]]\nhost = 'me:secret@a.test'", "found a user name, or something else with an @\n"},
      {"upstream.never_direct = true",
       R"(test.toml:1: upstream.never_direct: there is no \[\[parent]])"},
      {"[node]\nname = \"caf\xe9\"", "test.toml:2: this line is not UTF-8"},
  };
  for (const auto& [text, message] : cases) EXPECT_THAT(check(text), Ends(1, message));
  EXPECT_THAT(dbdcmd({"--config", scratch()}), Ends(1, "Is a directory"));
  EXPECT_THAT(dbdcmd({"--config", "/dev/zero"}), Ends(1, "larger than 4MB"));
}

TEST(Configuration, ReadsTheSameHoweverItWasSaved) {
  const std::string clean = "[cache]\nmemory = \"1GB\"\n";
  std::string wide = "\xff\xfe";
  for (const char c : clean) wide += {c, '\0'};
  const std::string expected = check(clean).output;
  ASSERT_THAT(expected, HasSubstr("1GB"));
  for (const std::string& text :
       {"\xef\xbb\xbf" + clean, wide, wide.substr(2), "# caf\xe9\n" + clean,
        std::string{"\r\n [cache] \r\n\r\nmemory = \" 1 gb \" # \xe9\r\n"},
        std::string{"[cache]\rmemory = '1GiB'"}}) {
    EXPECT_EQ(check(text).output, expected);
  }
}

TEST(Configuration, SamplesLoadAndTheReferenceIsCurrent) {
  for (const auto& sample : fs::directory_iterator{source_root / "conf"}) {
    if (sample.path().extension() != ".toml") continue;
    EXPECT_THAT(dbdcmd({"--config", sample.path(), "--check"}), Ends(0, "\\[node\\]"));
  }
  EXPECT_EQ(dbdcmd({"--reference"}).output, read_file(source_root / "docs/configuration.md"));
  EXPECT_THAT(dbdcmd({"--help"}), Ends(0, "--config"));
  EXPECT_THAT(dbdcmd({"--version"}), Ends(0, "^dbdcmd [0-9]"));
}

using Daemon = OneNode;

TEST_F(Daemon, PortInUseIsAnErrorThatNamesIt) {
  node.restart({"mesh.listen = " + quote(node.icp.text())});
  const std::vector<std::pair<std::string, Endpoint>> ports{
      {"http", node.http}, {"mesh", node.icp}, {"admin", {node.host, admin_port}}};
  for (const auto& [table, taken] : ports) {
    const fs::path file =
        Node{"b", new_host()}.configure({table + ".listen = " + quote(taken.text())});
    EXPECT_THAT(dbdcmd({"--config", file}), Ends(1, taken.text() + ".*Address already in use"));
  }
}

TEST_F(Daemon, FinishesRequestsUnderWayOnSigterm) {
  node.restart({R"(timeouts.drain = "1min")"});
  const Gate gate;
  Client idle = node.connect();
  idle.get(origin.serve("/quick", cacheable("quick")));
  Client busy = node.ask(origin.serve("/slow", cacheable("slow").held_by(gate)));
  ASSERT_TRUE(node.has_waiting(1));
  node.process().signal(SIGTERM);
  EXPECT_TRUE(idle.is_closed());
  EXPECT_TRUE(eventually([&] { return node.connect().fd() < 0; }));
  gate.open();
  EXPECT_THAT(busy.receive(), Is("slow"));
  EXPECT_EQ(node.process().wait(), 0);
}

TEST_F(Daemon, WritesSquidsNativeLog) {
  node.restart({R"(log.access = "access.log")", "node.threads = 1"});
  const auto url =
      origin.serve("/é?token=1", cacheable("a").with("Content-Type: text/x y; charset=utf-8"));
  node.get(url);
  node.get(url);
  node.get("http://user:password@a.test/");
  node.stop();
  const std::string start = R"([0-9]{10}\.[0-9]{3} [ 0-9]{6} 127\.0\.0\.1 )";
  const std::string logged = origin.url("/%C3%A9\\?");
  EXPECT_THAT(read_file(node.folder / "access.log"),
              testing::MatchesRegex(
                  fmt::format("{0}TCP_MISS/200 [0-9]+ GET {1} - HIER_DIRECT/{2} text/x%20y\n"
                              "{0}TCP_MEM_HIT/200 [0-9]+ GET {1} - HIER_NONE/- text/x%20y\n"
                              "{0}NONE_NONE/400 [0-9]+ GET - - HIER_NONE/- text/plain\n",
                              start, logged, origin.endpoint().address.text())));
}

struct Icpctl : WithOrigin {
  Mesh mesh{3};
  const std::string url = mesh.url_owned_by(2, origin.serve("/*", cacheable("body")));
};

TEST_F(Icpctl, QueryTellsHitMissAndSilenceApart) {
  EXPECT_THAT(icpctl({"query", mesh[0].icp.text(), url}), Ends(1, "^MISS from .* in [0-9.]+ ms"));
  mesh[0].get(url);
  EXPECT_THAT(icpctl({"query", mesh[0].icp.text(), url}), Ends(0, "^HIT from"));
  EXPECT_THAT(icpctl({"--json", "query", mesh[0].icp.text(), url}),
              Ends(0, R"("hit": true,.*"rtt_ms": [0-9])"));
  EXPECT_THAT(icpctl({"ping", mesh[0].icp.text()}), Ends(0, "3 of 3 answered.*dbdcm node"));

  const Endpoint deaf{new_host(), icp_port};
  EXPECT_THAT(icpctl({"query", deaf.text(), url}), Ends(2, "nothing listens"));
  const auto socket = net::bind_socket(deaf, SOCK_DGRAM);
  EXPECT_THAT(icpctl({"query", deaf.text(), url, "--timeout", "20ms", "--json"}),
              Ends(2, R"("error": "no answer from)"));
  EXPECT_THAT(icpctl({"query", deaf.text(), "a.test/no-scheme"}),
              Ends(2, "does not start with http"));
  EXPECT_THAT(icpctl({"query"}), Ends(2, "required"));
}

TEST_F(Icpctl, FollowsAnObjectThroughTheMesh) {
  const std::string via_b = "--node=" + mesh[1].icp.text();
  EXPECT_THAT(icpctl({"owner", via_b, url}), Ends(0, "^c \\(" + mesh[2].icp.text()));
  EXPECT_THAT(icpctl({"trace", via_b, url}),
              Ends(1, "lists no other node.*from the origin at once"));
  EXPECT_THAT(icpctl({"dir", via_b, url}), Ends(1, "lists nobody"));
  EXPECT_THAT(icpctl({"get", "-x", mesh[0].http.text(), url}),
              Ends(0, "^200 .*fetched from the origin; 4 bytes in [0-9.]+ ms"));
  EXPECT_THAT(icpctl({"dir", via_b, url, "--json"}), Ends(0, R"("holders": \[[^]]*"name": "a")"));
  EXPECT_THAT(icpctl({"trace", via_b, url}), Ends(0, "a: HIT.*fetches from a .*costs 4 datagrams"));
  EXPECT_THAT(icpctl({"get", "-x", mesh[1].http.text(), "-o", scratch() / "saved", "--json", url}),
              Ends(0, R"("source": "sibling",.*"peer": "a")"));
  EXPECT_EQ(read_file(scratch() / "saved"), "body");
  EXPECT_THAT(icpctl({"trace", via_b, url, "--json"}), Ends(0, R"("source": "local")"));
  EXPECT_THAT(icpctl({"get", "-x", mesh[1].http.text(), "http://nowhere.test/"}),
              Ends(1, "502.*dns_error"));
}

TEST(Demo, ShowsAMissASiblingHitAndALocalHit) {
  EXPECT_THAT(run({source_root / "tools/dev.d/demo", program(""), "--once"}, 3 * patience),
              Ends(0,
                   "node a: .*miss.*node b: .*sibling hit from a.*[24] for the lookup.*node b: "
                   ".*local hit.*0 for the lookup.*origin: 1\\..*curl "));
}

/// What tools/dev would install for a build on a bare system with this /etc/debian_version.
Outcome packages_on(const std::string& version) {
  write_file(scratch() / "version", version + "\n");
  return run({"unshare", "-rm", "bash", "-ec", R"(
      mount --bind "$0" /etc/debian_version
      . "$1"
      dpkg-query() { false; }
      install_without_services() { :; }
      need "${build_packages[@]}")",
              scratch() / "version", source_root / "tools/dev.d/packages.sh"});
}

TEST(Systems, EachGetsABoostThatIsNewEnough) {
  EXPECT_THAT(packages_on("12.11"), Ends(0, "^Installing: .* libboost1.81-dev "));
  for (const char* version : {"13.1", "trixie/sid", "forky/sid"}) {
    EXPECT_THAT(packages_on(version), Ends(0, "^Installing: .* libboost-dev ")) << version;
  }
}

TEST(Systems, OneThatIsTooOldIsToldBeforeAnythingIsInstalled) {
  // The last two are Ubuntu 20.04 and 22.04.
  for (const char* version : {"9.13", "11.9", "bullseye/sid", "bookworm/sid"}) {
    const Outcome outcome = packages_on(version);
    EXPECT_THAT(outcome, Ends(1, "is too old: .*Debian 12, Ubuntu 24.04")) << version;
    EXPECT_THAT(outcome.output, Not(HasSubstr("Installing"))) << version;
  }
}

}  // namespace
}  // namespace dbdcm::scenario
