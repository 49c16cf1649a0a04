// The mesh with other people's programs: Squid, curl, apt and tshark.
#include <fmt/ranges.h>

#include "net/socket_address.hpp"
#include "protocol/icp/message.hpp"
#include "support/scenario.hpp"
#include "support/squid.hpp"

namespace dbdcm::scenario {
namespace {

struct WithSquid : WithOrigin {
  WithSquid() {
    std::vector<std::string> lines{"maximum_object_size 8 MB",
                                   "maximum_object_size_in_memory 8 MB"};
    for (const Node& node : mesh.nodes) {
      lines.push_back(fmt::format("cache_peer {} sibling {} {} no-digest", node.host.text(),
                                  http_port, icp_port));
    }
    squid.start(lines);
    // A probe that Squid has answered shows that the node counts it as up.
    for (const Node& node : mesh.nodes) {
      EXPECT_TRUE(eventually([&] {
        return squid.access_log().find(node.host.text() + " UDP_MISS") != std::string::npos;
      }));
      EXPECT_TRUE(node.metric_reaches(R"(state="plain")", 1));
    }
  }

  Squid squid;
  Mesh mesh{2, {}, {squid.as_peer()}};
};

TEST_F(WithSquid, ALargeObjectGoesBothWaysWhole) {
  const std::string body = content(5 * mebibyte);
  const auto ours = origin.serve("/ours", cacheable(body).with_ranges());
  const auto theirs = origin.serve("/theirs", cacheable(body).with_ranges());
  mesh[0].get(ours);
  EXPECT_THAT(squid.get(ours), Is(body));
  EXPECT_THAT(squid.get(theirs), Is(body));
  for (const Node& node : mesh.nodes) EXPECT_THAT(node.get(theirs), Came("sibling", body));
  EXPECT_EQ(origin.body_bytes_sent(), 2 * body.size());
}

TEST_F(WithSquid, SiblingHitsGoBothWaysWithoutComplaint) {
  const std::string body = content(100'000);
  const auto ours = origin.serve("/ours", cacheable(body));
  const auto theirs = origin.serve("/theirs", cacheable(body));
  mesh[0].get(ours);
  EXPECT_THAT(squid.get(ours), Is(body));
  EXPECT_TRUE(eventually([&] {
    return squid.access_log().find(ours + " - SIBLING_HIT/" + mesh[0].host.text()) !=
           std::string::npos;
  })) << squid.access_log();

  EXPECT_THAT(squid.get(theirs), Is(body));
  const Response response = mesh[1].get(theirs);
  EXPECT_THAT(response, Came("sibling", body));
  EXPECT_THAT(response["Cache-Status"], HasSubstr("peer=squid"));
  EXPECT_EQ(origin.requests("/ours") + origin.requests("/theirs"), 2);

  mesh[0].stop();
  EXPECT_EQ(run({program("icpctl"), "query", squid.icp.text(), theirs}).status, 0);
  EXPECT_THAT(run({program("icpctl"), "dir", "--node", squid.icp.text(), theirs}).output,
              HasSubstr("plain ICP cache"));
  const std::string log = squid.cache_log();
  EXPECT_THAT(log.substr(log.find("Accepting HTTP")),
              Not(ContainsRegex("WARNING|ERROR|UNKNOWN|non-peer|Ignored|DEAD|failed")));
  EXPECT_THAT(squid.access_log(), Not(ContainsRegex("UDP_INVALID|TIMEOUT_")));
}

TEST_F(WithSquid, SquidsOtherVariantIsAFalseHitThatNobodySees) {
  const auto url = origin.handle("/a", [](Visit& visit) {
    visit.send(cacheable("shop " + visit.header("X-Shop")).with("Vary: X-Shop"));
  });
  squid.get(url);
  EXPECT_THAT(mesh[0].get(url, {"X-Shop: 2"}), Came("origin", "shop 2"));
  EXPECT_EQ(mesh[0].metric("false_hits"), 1);
}

TEST_F(WithSquid, AptAndCurlFetchEachPackageFromTheOriginOnce) {
  const fs::path root = scratch() / "apt";
  for (const std::string name : {"alpha", "g++beta"}) {
    write_file(
        root / name / "DEBIAN/control",
        "Package: " + name +
            "\nVersion: 1:2~rc1\nArchitecture: all\nMaintainer: none\nDescription: a test\n");
    write_file(root / name / "data", content(name == "alpha" ? 3 * mebibyte : 1000));
  }
  const Outcome built =
      shell(fmt::format("cd {}; umask 022; chmod -R a+rX .; mkdir repo; for p in alpha g++beta; do "
                        "dpkg-deb -Znone -b $p repo/$p.deb; done;"
                        "cd repo; apt-ftparchive packages . >Packages; apt-ftparchive release . "
                        ">../Release; mv ../Release .",
                        root.string()));
  ASSERT_EQ(built.status, 0) << built.output;
  std::mutex mutex;
  std::map<std::string, int> downloads;
  origin.handle("/*", [&](Visit& visit) {
    std::string name = fs::path{visit.request.target}.filename();
    if (name.starts_with("g%2b%2b")) name.replace(1, 6, "++");
    const std::scoped_lock lock{mutex};
    ++downloads[name];
    visit.send(cacheable(read_file(root / "repo" / name))
                   .with_status(fs::exists(root / "repo" / name) ? 200 : 404));
  });

  for (const Endpoint& proxy : {mesh[0].http, mesh[1].http}) {
    const fs::path home = root / proxy.address.text();
    write_file(home / "etc/apt/sources.list",
               fmt::format("deb [trusted=yes] {}/ ./\n", origin.url()));
    write_file(
        home / "apt.conf",
        fmt::format(
            R"(Dir "{0}"; Dir::State::status "/dev/null"; Acquire::http::Proxy "http://{1}";)",
            home.string(), proxy.text()));
    const Outcome apt = shell(
        fmt::format("cd {}; mkdir -p var/lib/apt/lists/partial var/cache/apt "
                    "etc/apt/{{apt.conf,preferences}}.d; export APT_CONFIG=$PWD/apt.conf;"
                    "apt-get update --error-on=any; apt-get download alpha g++beta;"
                    "cmp alpha_*.deb ../repo/alpha.deb; cmp g++beta_*.deb ../repo/g++beta.deb",
                    home.string()));
    EXPECT_EQ(apt.status, 0) << apt.output;
  }
  const Outcome curl =
      shell(fmt::format("curl -sSf -x {} {}/./alpha.deb --path-as-is | cmp - {}/repo/alpha.deb",
                        squid.http.text(), origin.url(), root.string()));
  EXPECT_EQ(curl.status, 0) << curl.output;
  origin.stop();
  EXPECT_EQ(downloads["alpha.deb"], 1);
  EXPECT_EQ(downloads["g++beta.deb"], 1);
}

using Tshark = WithOrigin;

TEST_F(Tshark, DecodesOurStandardMessages) {
  const Endpoint plain{new_host(), icp_port};
  const auto socket = net::bind_socket(plain, SOCK_DGRAM);
  Mesh mesh{1,
            {R"(mesh.timeout = "10s")"},
            {fmt::format(R"({{ host = "{}", icp_port = {} }})", plain.address.text(), icp_port)}};
  const auto url = origin.serve("/a", cacheable("a"));
  std::string dump;
  const auto capture = [&] {
    const std::string bytes = net::receive_packet(socket->get(), patience)->bytes;
    dump += fmt::format("0000 {:02x}\n",
                        fmt::join(std::vector<unsigned char>(bytes.begin(), bytes.end()), " "));
    return *icp::decode(bytes);
  };
  const auto send = [&](std::uint32_t number, icp::Body body) {
    send_datagram(socket->get(), mesh[0].icp, icp::encode({number, {}, std::move(body)}));
  };
  capture();
  Client client = mesh[0].ask(url);
  send(capture().number, icp::Reply{icp::Answer::miss, url});
  ASSERT_THAT(client.receive(), Is("a"));
  for (const std::string& asked : {url, url + "b"}) {
    send(1, icp::Query{asked});
    capture();
  }

  write_file(scratch() / "icp.txt", dump);
  const Outcome decoded =
      shell(fmt::format("cd {}; text2pcap -q -u 3130,3130 icp.txt icp.pcap >/dev/null 2>&1;"
                        "tshark -n -r icp.pcap -T fields -e icp.opcode -e icp.version -e icp.url "
                        "-e _ws.malformed 2>/dev/null",
                        scratch().string()),
            3 * patience);
  EXPECT_EQ(
      decoded.output,
      fmt::format(
          "0x01\t2\thttp://dbdcm.invalid/\t\n0x01\t2\t{0}\t\n0x02\t2\t{0}\t\n0x03\t2\t{0}b\t\n",
          url));
}

}  // namespace
}  // namespace dbdcm::scenario
