#include "tools/dcmlab/fleet/lan.hpp"

#include <fmt/format.h>

#include "base/text.hpp"
#include "tools/dcmlab/compare/child.hpp"
#include "tools/dcmlab/compare/programs.hpp"
#include "tools/dcmlab/fleet/namespaces.hpp"

namespace dbdcm::lab::fleet {
namespace {

std::string address_of(std::size_t host) {
  return fmt::format("10.99.0.{}", host + 1);
}

std::string hardware_address_of(std::size_t host) {
  return fmt::format("02:00:00:00:00:{:02x}", host + 1);
}

std::string cap(std::string_view device, std::uint64_t rate) {
  return fmt::format("qdisc add dev {} root tbf rate {}bit burst 128k latency 15ms\n", device,
                     rate);
}

/// Has `ip` or `tc` run a command from each line, within a namespace.
std::optional<Error> run_batch(const std::string& program, const net::Descriptor& space,
                               std::string lines, int held = -1) {
  const Visit visit{space};
  Child child{
      {.command = {program, "-batch", inherited_file}, .file = std::move(lines), .held = held}};
  if (child.succeeds()) return std::nullopt;
  return Error{fmt::format("cannot set up the links: {} says: {}", program,
                           split_once(child.output(), '\n').before)};
}

/// Neighbours are entered for good, since all namespaces share one table of learned ones, which
/// some thirty hosts would fill.
std::string host_setup(std::size_t host, std::size_t hosts) {
  std::string lines =
      fmt::format("link set lo up\naddress add {}/24 dev eth0\nlink set eth0 address {} up\n",
                  address_of(host), hardware_address_of(host));
  for (std::size_t other = 0; other < hosts; ++other) {
    if (other == host) continue;
    lines += fmt::format("neighbour add {} lladdr {} dev eth0 nud permanent\n", address_of(other),
                         hardware_address_of(other));
  }
  return lines;
}

}  // namespace

Result<LinkTools> find_link_tools() {
  const auto ip = find_system_program("ip");
  const auto tc = find_system_program("tc");
  if (ip && tc) return LinkTools{.ip = *ip, .tc = *tc};
  return Error{
      fmt::format("--large-file needs {}, which is not on PATH or in /usr/sbin; install "
                  "iproute2",
                  ip ? "tc" : "ip")};
}

Result<Lan> make_lan(const LinkTools& tools, std::span<const std::uint64_t> rates) {
  auto bridge = make_namespace();
  if (!bridge) return bridge.error();
  Lan lan{.bridge = std::move(*bridge)};
  auto error = run_batch(tools.ip, lan.bridge, "link add lan up type bridge mcast_snooping 0\n");
  for (std::size_t i = 0; i < rates.size() && !error; ++i) {
    auto space = make_namespace();
    if (!space) return space.error();
    const std::string port = fmt::format("host{}", i + 1);
    error = run_batch(tools.ip, lan.bridge,
                      fmt::format("link add {} up master lan type veth peer name eth0 netns {}\n",
                                  port, held_file),
                      space->get());
    if (!error) error = run_batch(tools.ip, *space, host_setup(i, rates.size()));
    if (!error) error = run_batch(tools.tc, *space, cap("eth0", rates[i]));
    if (!error) error = run_batch(tools.tc, lan.bridge, cap(port, rates[i]));
    lan.hosts.push_back(
        {.address = Address::parse(address_of(i)).value(), .space = std::move(*space)});
  }
  if (error) return *error;
  return lan;
}

}  // namespace dbdcm::lab::fleet
