#include "daemon/io/inherited.hpp"

#include <sys/stat.h>

#include "net/socket_address.hpp"

namespace dbdcm::io {

Result<net::Descriptor> InheritedDescriptors::bind(const Endpoint& endpoint, int type) {
  for (net::Descriptor& socket : descriptors_) {
    int its_type = 0;
    socklen_t size = sizeof its_type;
    if (::getsockopt(socket.get(), SOL_SOCKET, SO_TYPE, &its_type, &size) == 0 &&
        its_type == type && net::local_endpoint(socket.get()) == endpoint) {
      return std::move(socket);
    }
  }
  return net::bind_socket(endpoint, type | SOCK_NONBLOCK);
}

net::Descriptor InheritedDescriptors::take_directory(const std::filesystem::path& path) {
  struct stat wanted{};
  if (::stat(path.c_str(), &wanted) != 0) return {};
  for (net::Descriptor& descriptor : descriptors_) {
    struct stat its{};
    if (::fstat(descriptor.get(), &its) == 0 && its.st_dev == wanted.st_dev &&
        its.st_ino == wanted.st_ino) {
      return std::move(descriptor);
    }
  }
  return {};
}

}  // namespace dbdcm::io
