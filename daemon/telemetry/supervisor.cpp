#include "daemon/telemetry/supervisor.hpp"

#include <cstddef>
#include <cstdlib>

#include <sys/socket.h>
#include <sys/un.h>

#include "daemon/telemetry/log.hpp"
#include "net/descriptor.hpp"

namespace dbdcm {

// libsystemd would bring six more libraries into every daemon, for this one datagram.
void notify_supervisor(std::string_view state) {
  const char* setting = std::getenv("NOTIFY_SOCKET");
  const std::string_view path = setting ? setting : "";
  if (path.empty()) return;
  sockaddr_un address{.sun_family = AF_UNIX};
  const std::size_t size = path.copy(address.sun_path, sizeof address.sun_path);
  if (path.starts_with('@')) address.sun_path[0] = '\0';
  const net::Descriptor socket{::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0)};
  if (::sendto(socket.get(), state.data(), state.size(), MSG_NOSIGNAL,
               reinterpret_cast<const sockaddr*>(&address),
               static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + size)) < 0) {
    const std::error_code cause = net::last_error();
    log::warning("cannot tell the service manager at {}: {}", path, cause.message());
  }
}

}  // namespace dbdcm
