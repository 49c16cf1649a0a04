#include "tools/dcmlab/fleet/namespaces.hpp"

#include <array>

#include <fcntl.h>
#include <fmt/format.h>
#include <linux/capability.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/check.hpp"
#include "tools/dcmlab/report/output.hpp"

namespace dbdcm::lab::fleet {
namespace {

net::Descriptor current_namespace() {
  return net::Descriptor{::open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC)};
}

Error namespace_refused() {
  return {
      fmt::format("cannot make a network namespace: {}; --large-file needs root with "
                  "CAP_SYS_ADMIN, or a system that allows user namespaces",
                  net::last_error().message())};
}

/// The user keeps their own id, since a Squid that takes itself for root changes to a user who does
/// not exist here. `ip` and `tc` therefore get their right as an ambient capability.
bool pass_on_network_rights() {
  __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3};
  std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> sets{};
  if (::syscall(SYS_capget, &header, sets.data()) != 0) return false;
  sets[0].inheritable |= 1U << unsigned{CAP_NET_ADMIN};
  return ::syscall(SYS_capset, &header, sets.data()) == 0 &&
         ::prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_RAISE, CAP_NET_ADMIN, 0, 0) == 0;
}

}  // namespace

std::optional<Error> leave_real_network() {
  const uid_t user = ::geteuid();
  const gid_t group = ::getegid();
  if (::unshare(CLONE_NEWNET | (user == 0 ? 0 : CLONE_NEWUSER)) != 0) return namespace_refused();
  if (user == 0) return std::nullopt;
  auto error = save_text("/proc/self/setgroups", "deny");
  if (!error) error = save_text("/proc/self/uid_map", fmt::format("{0} {0} 1", user));
  if (!error) error = save_text("/proc/self/gid_map", fmt::format("{0} {0} 1", group));
  if (error) return Error{"cannot set up a user namespace: " + error->message};
  if (!pass_on_network_rights()) return namespace_refused();
  return std::nullopt;
}

Result<net::Descriptor> make_namespace() {
  const Visit returning{current_namespace()};
  if (::unshare(CLONE_NEWNET) != 0) return namespace_refused();
  net::Descriptor space = current_namespace();
  if (!space) return namespace_refused();
  return space;
}

Visit::Visit(const net::Descriptor& space) : home_{current_namespace()} {
  if (!home_ || ::setns(space.get(), CLONE_NEWNET) != 0) {
    throw std::system_error{net::last_error(), "cannot enter a network namespace"};
  }
}

Visit::~Visit() {
  check(::setns(home_.get(), CLONE_NEWNET) == 0, "a thread returns to its network namespace");
}

}  // namespace dbdcm::lab::fleet
