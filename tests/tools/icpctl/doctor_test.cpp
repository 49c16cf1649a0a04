// icpctl status, peers, stats and doctor, against daemons with real faults between them.
#include <fmt/ranges.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "net/socket_address.hpp"
#include "support/admin.hpp"
#include "support/lan.hpp"
#include "support/squid.hpp"

namespace dbdcm::scenario {
namespace {

Outcome icpctl(const Node& node, std::vector<std::string> words) {
  words.insert(words.begin(), program("icpctl"));
  words.push_back("--admin=" + admin_of(node).text());
  return run(words);
}

/// Each as "kind peer: problem fix".
std::vector<std::string> findings_in(const Outcome& outcome) {
  const Json report = Json::parse(outcome.output);
  std::vector<std::string> lines;
  for (const Json& finding : report.at("findings")) {
    lines.push_back(fmt::format("{} {}: {} {}", finding.value("kind", ""),
                                finding.value("peer", ""), finding.value("problem", ""),
                                finding.value("fix", "")));
  }
  EXPECT_EQ(outcome.status, lines.empty() ? 0 : 1);
  return lines;
}

/// Waits until the doctor's findings are these and no others, as a fault takes a moment to settle.
template <class Examine>
void expect_findings(Examine examine, const std::vector<std::string>& patterns) {
  std::vector<testing::Matcher<std::string>> wanted;
  wanted.reserve(patterns.size());
  for (const std::string& pattern : patterns) wanted.emplace_back(ContainsRegex("^" + pattern));
  std::vector<std::string> found;
  eventually([&] {
    found = findings_in(examine());
    return testing::Value(found, testing::UnorderedElementsAreArray(wanted));
  });
  EXPECT_THAT(found, testing::UnorderedElementsAreArray(wanted));
}

void expect_findings_at(const Node& node, const std::vector<std::string>& patterns) {
  expect_findings([&] { return icpctl(node, {"doctor", "--json", "--timeout=250ms"}); }, patterns);
}

std::string list_of(const std::vector<std::string>& peers) {
  return fmt::format("peer = [{}]", fmt::join(peers, ", "));
}

std::string key_file(const std::string& key) {
  write_file(scratch() / key, key);
  return "mesh.secret_file = " + quote((scratch() / key).string());
}

using Operator = WithOrigin;

TEST_F(Operator, SeesStatusPeersAndStats) {
  Mesh mesh{2};
  const auto url = origin.serve("/a", cacheable("a"));
  mesh[0].get(url);
  mesh[0].get(url);
  ASSERT_TRUE(mesh[0].metric_reaches("dbdcm_requests_total", 2));
  EXPECT_THAT(icpctl(mesh[0], {"status"}),
              Ends(0, "^a is ready.*2, 50.0% local, 50.0% origin.*1 URLs.*1 peers up, 0 down"));
  EXPECT_THAT(icpctl(mesh[0], {"peers"}), Ends(0, "\na .* self .*\nb .* dbdcm +[0-9.]+ ms"));
  EXPECT_THAT(icpctl(mesh[0], {"stats"}), Ends(0, "URLs in the memory tier.\n +1  dbdcm_memory"));
  EXPECT_EQ(Json::parse(icpctl(mesh[0], {"stats", "--json"}).output)["dbdcm_memory_urls"], 1);
  EXPECT_EQ(Json::parse(icpctl(mesh[0], {"status", "--json"}).output)["requests"]["local"], 1);
  EXPECT_EQ(Json::parse(icpctl(mesh[0], {"peers", "--json"}).output)["peers"][1]["name"], "b");

  mesh[1].stop();
  EXPECT_THAT(icpctl(mesh[0], {"peers", "--timeout=50ms"}), Ends(1, "b .* down +no answer"));
  expect_findings_at(mesh[0], {"down b: .*nothing listens"});
  EXPECT_THAT(icpctl(mesh[1], {"status"}), Ends(2, "is dbdcmd running"));
  const fs::path file = give_token(mesh[0]);
  EXPECT_THAT(icpctl(mesh[0], {"stats"}), Ends(2, "401.*--token-file"));
  EXPECT_EQ(icpctl(mesh[0], {"stats", "--token-file", file}).status, 0);
}

TEST(Doctor, FindsNothingInAHealthyMeshWithAKeyAndASquid) {
  Squid squid;
  squid.start();
  Mesh mesh{3, {key_file("one key")}, {squid.as_peer()}};
  for (const Node& node : mesh.nodes) {
    // The warning depends on this machine's net.core.rmem_max.
    EXPECT_THAT(icpctl(node, {"doctor", "--timeout=10s"}),
                Ends(0,
                     "^(Warning: The receive buffer[^\n]*\n  Fix: [^\n]*\n)?"
                     "No fault found between . and its 3 peers.\n$"));
  }
  EXPECT_THAT(squid.access_log(), Not(HasSubstr("UDP_INVALID")));
  EXPECT_THAT(icpctl(Node{}, {"doctor"}), Ends(0, "lone cache"));
}

TEST(Doctor, FindsListsThatDiffer) {
  Mesh mesh{3};
  mesh[1].restart({list_of({mesh[0].as_peer(", weight = 2"), mesh[1].as_peer()})});
  expect_findings_at(mesh[0], {"peer_list b: .*lacks c; it has another weight for a.*same"});
  expect_findings_at(mesh[2], {"peer_list b: .*lacks c; it has another weight"});
  // Now b drops all that c sends, and only its HTTP port shows that it is there.
  mesh[1].restart({"access.clients = []", list_of({mesh[0].as_peer(), mesh[1].as_peer()})});
  mesh[2].restart();
  expect_findings_at(mesh[2], {"peer_list b: b is running, but treats c as a stranger"});
  expect_findings_at(mesh[1], {"peer_list a: .*also has c",
                               "peer_list " + mesh[2].icp.text() + ": .*not in its list"});
}

TEST(Doctor, FindsSecretsThatDiffer) {
  Mesh mesh{2, {key_file("one key")}};
  mesh[1].restart({key_file("another key")});
  expect_findings_at(mesh[0], {"secret b: a and b have different keys. Copy"});
  expect_findings_at(mesh[1], {"secret a: b and a have different keys"});
  mesh[1].restart({R"(mesh.secret_file = "off")"});
  expect_findings_at(mesh[0], {"secret b: a has a mesh.secret_file, and b has none"});
  expect_findings_at(mesh[1], {"secret a: a has a mesh.secret_file, and b has none"});
}

TEST(Doctor, FindsClocksThatDiffer) {
  // A sanitised program takes no preloaded library, so this one is always the ordinary build's.
  const std::vector<std::string> ahead{
      "sh", "-c",
      "FAKETIME=+300 DONT_FAKE_MONOTONIC=1 LD_PRELOAD='/usr/$LIB/faketime/libfaketime.so.1' "
      "exec " DBDCM_BIN_DIR R"(/dbdcmd "$@")"};
  Mesh mesh{2};
  mesh[1].stop();
  mesh[1].start({}, ahead);
  expect_findings_at(mesh[0], {"clock_skew b: .* 300 s ahead .*misjudge.*NTP"});
  expect_findings_at(mesh[1], {"clock_skew a: .* 300 s behind"});
  mesh[0].restart({key_file("one key")});
  mesh[1].stop();
  mesh[1].start({key_file("one key")}, ahead);
  expect_findings_at(mesh[0], {"clock_skew b: .*drop each other's sealed datagrams"});
}

/// Shrinks a node's receive buffer, as a low net.core.rmem_max would for the whole machine.
/// Returns whether it could reach the socket.
bool limit_receive_buffer(Node& node, int bytes) {
  const int pid = node.process().pid();
  const net::Descriptor process{static_cast<int>(::syscall(SYS_pidfd_open, pid, 0))};
  for (const auto& entry : fs::directory_iterator{fmt::format("/proc/{}/fd", pid)}) {
    const net::Descriptor copy{static_cast<int>(
        ::syscall(SYS_pidfd_getfd, process.get(), std::stoi(entry.path().filename()), 0))};
    if (copy && net::local_endpoint(copy.get()) == node.icp)
      return net::set_option(copy.get(), SOL_SOCKET, SO_RCVBUF, bytes);
  }
  return false;
}

TEST(Doctor, WarnsOfASmallReceiveBufferAndFindsDroppedDatagrams) {
  Mesh mesh{2};
  Node& node = mesh[0];
  const std::uint64_t limit = std::stoull(read_file("/proc/sys/net/core/rmem_max"));
  EXPECT_EQ(node.metric("dbdcm_icp_receive_buffer_bytes"),
            std::min<std::uint64_t>(limit, 4 * mebibyte));
  if (!limit_receive_buffer(node, 65'536))
    GTEST_SKIP() << "this system does not let a process reach its child's socket";
  EXPECT_EQ(node.metric("dbdcm_icp_receive_buffer_bytes"), 65'536);
  EXPECT_THAT(icpctl(node, {"doctor", "--timeout=10s"}),
              Ends(0, "^Warning: .* holds 65536 bytes.*net.core.rmem_max=4194304.*No fault"));
  EXPECT_EQ(Json::parse(icpctl(node, {"doctor", "--json"}).output)["warnings"][0]["kind"],
            "receive_buffer");

  node.process().freeze();
  const auto socket = net::bind_socket({new_host(), 0}, SOCK_DGRAM);
  for (int i = 0; i < 500; ++i) send_datagram(socket->get(), node.icp, std::string(1000, 'x'));
  node.process().thaw();
  expect_findings_at(node, {"dropped_datagrams a: .*dropped [0-9]{3} .*net.core.rmem_max=4194304"});

  ASSERT_TRUE(node.upgrade());
  EXPECT_EQ(node.metric("dbdcm_icp_receive_buffer_bytes"),
            std::min<std::uint64_t>(limit, 4 * mebibyte));
  expect_findings_at(node, {});
}

TEST(Doctor, FindsARoundTripNearTheTimeout) {
  // The nodes list each other at the ports of a relay, which is the distance between them.
  constexpr std::uint16_t relay_port = icp_port + 1;
  std::array<Node, 2> nodes{Node{"a", new_host()}, Node{"b", new_host()}};
  std::vector<std::string> list;
  std::vector<net::Descriptor> relays;
  for (const Node& node : nodes) {
    list.push_back(fmt::format("{{ name = {}, host = {}, http_port = {}, icp_port = {} }}",
                               quote(node.name), quote(node.host.text()), http_port, relay_port));
    relays.push_back(std::move(*net::bind_socket({node.host, relay_port}, SOCK_DGRAM)));
  }
  const auto carry = [&](const std::stop_token& stop, std::size_t to) {
    while (!stop.stop_requested()) {
      const auto packet = net::receive_packet(relays[to].get(), 20ms);
      if (!packet || packet->from.port != icp_port) continue;
      std::this_thread::sleep_for(15ms);
      send_datagram(relays[1 - to].get(), nodes.at(to).icp, packet->bytes);
    }
  };
  const std::array carriers{std::jthread{carry, 0}, std::jthread{carry, 1}};
  for (Node& node : nodes) node.start({list_of(list), "mesh.listen = " + quote(node.icp.text())});
  expect_findings_at(nodes[0],
                     {"round_trip b: .*timeout is 40 ms. Set mesh.timeout = \"[0-9]{3}ms"});
  nodes[0].restart({R"(mesh.timeout = "1s")"});
  expect_findings_at(nodes[0], {});
}

TEST(Doctor, FindsPortsThatAreBlockedOneWay) {
  const Lan lan{3};
  Mesh mesh = lan.start_mesh({});
  const auto expect_on = [&](std::size_t host, const std::vector<std::string>& patterns) {
    const std::string pid = std::to_string(mesh[host].process().pid());
    expect_findings(
        [&] {
          return run({"nsenter", "-t", pid, "-n", program("icpctl"), "doctor", "--json",
                      "--timeout=400ms", fmt::format("--admin=127.0.0.1:{}", admin_port)});
        },
        patterns);
  };
  expect_on(0, {});
  lan.filter(1, fmt::format("ip saddr 10.99.0.1 udp dport {} drop", icp_port));
  mesh[1].restart();
  const std::string blocked = "UDP from a to b is blocked.*from 10.99.0.1 through to 10.99.0.2:";
  expect_on(0, {"udp_blocked b: " + blocked});
  expect_on(1, {"udp_blocked a: " + blocked});
  expect_on(2, {"partition b: b hears nothing from a"});
  lan.filter(1, "ip saddr 10.99.0.1 meta l4proto udp drop");
  expect_on(1, {"udp_blocked a: a answers b over TCP but not over UDP"});
  lan.filter(1, fmt::format("tcp dport {} reject with tcp reset", http_port));
  expect_on(0, {"tcp_blocked b: "});
}

}  // namespace
}  // namespace dbdcm::scenario
