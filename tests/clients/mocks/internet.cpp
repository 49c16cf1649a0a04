#include "clients/mocks/internet.hpp"

#include <sched.h>

#include "support/lan.hpp"

namespace dbdcm::scenario {
namespace {

/// Keeps the machine's own names from this process. That includes resolvers such as systemd's,
/// whose Unix socket a network namespace does not hide.
void hide_system_names(const fs::path& folder) {
  if (::unshare(CLONE_NEWNS) != 0) {
    throw std::system_error{net::last_error(), "cannot make a mount namespace"};
  }
  write_file(folder / "hosts", "127.0.0.1 localhost\n");
  write_file(folder / "nsswitch.conf", "passwd: files\ngroup: files\nhosts: files dns\n");
  must(fmt::format(
      "mount --make-rprivate /; cd {}; for file in *; do mount --bind $file /etc/$file; done",
      folder.string()));
}

}  // namespace

Site::Site(std::string its_name, const Address& its_address, Authority& authority)
    : name{std::move(its_name)},
      address{its_address},
      clear_{Endpoint{address, 80}},
      secure_{std::in_place, Endpoint{address, 443}, authority.issue("DNS:" + name)} {}

void Site::handle(const Origin::Handler& handler) {
  clear_.handle("/*", handler);
  secure_->plain.handle("/*", handler);
}

void Site::stop() {
  clear_.stop();
  secure_.reset();
}

std::size_t Site::body_bytes_sent() const {
  return clear_.body_bytes_sent() + secure_.value().plain.body_bytes_sent();
}

Internet::Internet() {
  enter_own_network();
  // The mounts last for all the tests of the process, so their files stay too.
  const fs::path etc = scratch() / "etc";
  if (!fs::exists(etc)) hide_system_names(etc);
  for (const fs::directory_entry& entry : fs::directory_iterator{scratch()}) {
    if (entry.path() != etc) fs::remove_all(entry);
  }
  // On the loopback interface, every address of these networks is local. Clients and nodes treat
  // 127.0.0.0/8 specially, so neither the sites nor the nodes are there.
  must(
      "ip link set lo up; ip address add 192.0.2.254/24 dev lo; ip address add 10.99.0.254/24 dev "
      "lo");
  authority_.emplace();
}

Site& Internet::add_site(const std::string& name) {
  const Address address = Address::parse(fmt::format("192.0.2.{}", sites_.size() + 1)).value();
  write_file(hosts_file, fmt::format("{}{} {}\n", read_file(hosts_file), address.text(), name));
  return sites_.emplace_back(name, address, *authority_);
}

Endpoint Internet::start_name_server() {
  const fs::path log = scratch() / "dnsmasq.log";
  dnsmasq_.emplace(
      std::vector<std::string>{"/usr/sbin/dnsmasq", "--no-daemon", "--conf-file=/dev/null",
                               "--no-resolv", "--no-hosts", "--bind-interfaces", "--local=/#/",
                               "--listen-address=192.0.2.254",
                               "--addn-hosts=" + hosts_file.string()},
      log);
  if (!eventually([&] { return occurrences(read_file(log), "read " + hosts_file.string()) > 0; })) {
    throw std::runtime_error{"dnsmasq did not start: " + read_file(log)};
  }
  return {Address::parse("192.0.2.254").value(), 53};
}

void Internet::stop() {
  for (Site& site : sites_) site.stop();
}

std::size_t Internet::body_bytes_sent() const {
  std::size_t sum = 0;
  for (const Site& site : sites_) sum += site.body_bytes_sent();
  return sum;
}

}  // namespace dbdcm::scenario
