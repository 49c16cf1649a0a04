#pragma once

#include <optional>

#include "base/result.hpp"
#include "net/descriptor.hpp"

// Network namespaces without names. The kernel removes each with its last user, so none outlives
// this process and its children.
namespace dbdcm::lab::fleet {

/// Moves this process to an empty network for good. Anyone but root also gets a user namespace, in
/// which children may set up links. The process must have only one thread.
std::optional<Error> leave_real_network();

/// A new namespace, with nothing but a loopback that is down.
Result<net::Descriptor> make_namespace();

/// Puts the calling thread in a namespace for a while. The sockets, threads and processes that it
/// makes meanwhile stay there.
class Visit {
 public:
  explicit Visit(const net::Descriptor& space);
  Visit(const Visit&) = delete;
  Visit& operator=(const Visit&) = delete;
  ~Visit();

 private:
  net::Descriptor home_;
};

}  // namespace dbdcm::lab::fleet
