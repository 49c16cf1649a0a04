#include "support/lan.hpp"

#include <fmt/format.h>
#include <sched.h>
#include <unistd.h>

#include "base/text.hpp"

namespace dbdcm::scenario {

void enter_own_network() {
  const auto user = ::geteuid();
  const auto group = ::getegid();
  if (::unshare(CLONE_NEWNET | (user == 0 ? 0 : CLONE_NEWUSER)) != 0) {
    throw std::system_error{net::last_error(), "cannot make a network namespace"};
  }
  if (user == 0) return;
  write_file("/proc/self/setgroups", "deny");
  write_file("/proc/self/uid_map", fmt::format("0 {} 1", user));
  write_file("/proc/self/gid_map", fmt::format("0 {} 1", group));
}

Lan::Lan(std::size_t hosts) {
  enter_own_network();
  must(
      fmt::format("ip link set lo up; ip link add lan type bridge mcast_snooping 0; ip address add "
                  "{}/24 dev lan;"
                  "ip address add fd99::fe/64 dev lan nodad; ip link set lan up",
                  gateway().text()));
  for (std::size_t i = 0; i < hosts; ++i) {
    const int pid =
        hosts_
            .emplace_back(std::vector<std::string>{"unshare", "--net", "sleep", "infinity"},
                          "/dev/null")
            .pid();
    eventually([&] { return read_file(fmt::format("/proc/{}/comm", pid)) == "sleep\n"; });
    must(
        fmt::format("ip link add host{0} type veth peer eth0 netns {1}; ip link set host{0} master "
                    "lan up; nsenter -t {1} -n sh -ec '"
                    "ip link set lo up; ip address add {2}/24 dev eth0; ip address add {3}/64 dev "
                    "eth0 nodad; ip link set eth0 up'",
                    i, pid, address(i).text(), address(i, true).text()));
  }
}

Address Lan::address(std::size_t host, bool ipv6) {
  return Address::parse((ipv6 ? "fd99::" : "10.99.0.") + std::to_string(host + 1)).value();
}

Mesh Lan::start_mesh(const Settings& settings, bool over_ipv6) const {
  Mesh mesh;
  for (std::size_t i = 0; i < hosts_.size(); ++i) {
    Node& node = mesh.nodes.emplace_back(std::string(1, static_cast<char>('a' + i)),
                                         address(i, over_ipv6), hosts_[i].pid());
    // The same file would serve on every host, but for the name.
    node.configure(
        {fmt::format(R"(http.listen = "{}:{}")", over_ipv6 ? "[::]" : "0.0.0.0", http_port),
         R"(access.clients = ["10.99.0.254", "fd99::fe"])"});
  }
  mesh.start(settings);
  return mesh;
}

void Lan::filter(std::size_t host, std::string_view rule) const {
  must(
      fmt::format("nsenter -t {} -n nft 'flush ruleset; table inet test {{ chain in {{ type filter "
                  "hook input priority 0; {}\n }}; }}'",
                  hosts_.at(host).pid(), rule));
}

}  // namespace dbdcm::scenario
