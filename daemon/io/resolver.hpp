#pragma once

#include <memory>
#include <string>
#include <vector>

#include "base/address.hpp"
#include "base/result.hpp"
#include "base/time.hpp"
#include "daemon/io/loop.hpp"
#include "protocol/failure.hpp"

namespace dbdcm::io {

/// Looks names up with c-ares, so that a slow name delays no other. It has a loop and a thread of
/// its own, since c-ares reads /etc/hosts. Answers are kept for their time to live, and concurrent
/// questions for one name share one query. A change to /etc/resolv.conf or /etc/hosts drops
/// them within a second. A name with a final dot is absolute. Any thread may use it.
class Resolver {
 public:
  /// With no servers, those of /etc/resolv.conf.
  explicit Resolver(const std::vector<Endpoint>& servers);
  ~Resolver();

  /// An address stands for itself. `loop` is the caller's. A kept answer is not used if it is older
  /// than `oldest`.
  Task<Result<std::vector<Address>, Failure>> addresses(Loop& loop, std::string host,
                                                        Duration oldest = Duration::max());

  /// For a caller that can do without: it is empty if the look-up fails, or is not answered within
  /// `patience` of its start. The look-up then goes on, for the next caller.
  Task<std::vector<Address>> addresses_if_quick(Loop& loop, std::string host, Duration patience);

  /// The targets and ports of a name's SRV records.
  Task<Result<std::vector<HostPort>, Failure>> services(Loop& loop, std::string name,
                                                        Duration oldest = Duration::max());

 private:
  class Cache;
  std::unique_ptr<Cache> cache_;
};

}  // namespace dbdcm::io
