#pragma once

#include <memory>
#include <system_error>

#include "base/address.hpp"
#include "base/result.hpp"
#include "daemon/io/loop.hpp"
#include "net/descriptor.hpp"

namespace dbdcm::io {

/// A listening TCP socket on a loop. What it accepts belongs to no loop yet, and may go to any.
class Acceptor {
 public:
  struct Accepted {
    net::Descriptor socket;
    Address address;
  };

  /// The socket must be non-blocking, and listening already.
  Acceptor(Loop& loop, net::Descriptor socket);
  ~Acceptor();

  /// It fails only for lack of descriptors or memory. The connection then waits in the kernel.
  Task<Result<Accepted, std::error_code>> accept();

 private:
  struct Listening;

  std::unique_ptr<Listening> socket_;
  unsigned accepts_this_turn_ = 0;
};

}  // namespace dbdcm::io
