// A node finds itself among discovered addresses, on hosts where any address can be bound.
#include "support/lan.hpp"
#include "support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

void expect_one_mesh_despite_nonlocal_bind(bool over_ipv6) {
  constexpr std::size_t size = 3;
  const Lan lan{size};
  Origin origin{Lan::gateway()};
  const Endpoint name_server{Lan::gateway(), 23153};
  std::vector<std::string> dnsmasq{"/usr/sbin/dnsmasq",
                                   "--no-daemon",
                                   "--conf-file=/dev/null",
                                   "--no-resolv",
                                   "--no-hosts",
                                   "--bind-interfaces",
                                   "--local=/#/",
                                   "--listen-address=" + name_server.address.text(),
                                   fmt::format("--port={}", name_server.port)};
  for (std::size_t i = 0; i < size; ++i)
    dnsmasq.push_back("--host-record=mesh.test," + Lan::address(i, over_ipv6).text());
  const fs::path log = scratch() / fmt::format("dnsmasq-{}.log", over_ipv6);
  const Process dns{dnsmasq, log};
  ASSERT_TRUE(eventually([&] { return read_file(log).find("started") != std::string::npos; }));

  Mesh mesh;
  const std::string_view wildcard = over_ipv6 ? "[::]" : "0.0.0.0";
  for (std::size_t i = 0; i < size; ++i) {
    must(fmt::format("nsenter -t {} -n sh -c 'echo 1 >/proc/sys/net/ipv{}/ip_nonlocal_bind'",
                     lan.network(i), over_ipv6 ? 6 : 4));
    mesh.nodes.emplace_back(fmt::format("n{}", i), Lan::address(i, over_ipv6), lan.network(i))
        .start({fmt::format(R"(http.listen = "{}:{}")", wildcard, http_port),
                fmt::format(R"(mesh.listen = "{}:{}")", wildcard, icp_port),
                R"(access.clients = ["10.99.0.254", "fd99::fe"])", R"(mesh.discover = "mesh.test")",
                R"(mesh.timeout = "1s")", "dns.servers = " + quote(name_server.text())});
  }
  ASSERT_TRUE(mesh.have_met());
  const auto url = origin.serve("/a", cacheable("a"));
  for (std::size_t i = 0; i < size; ++i)
    EXPECT_THAT(mesh[i].get(url), Came(i == 0 ? "origin" : "sibling", "a"));
}

TEST(NonlocalBind, EachNodeFindsItsOwnIpv4Address) {
  expect_one_mesh_despite_nonlocal_bind(false);
}

TEST(NonlocalBind, EachNodeFindsItsOwnIpv6Address) {
  expect_one_mesh_despite_nonlocal_bind(true);
}

}  // namespace
}  // namespace dbdcm::scenario
