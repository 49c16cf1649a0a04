#pragma once

#include <memory>
#include <string>
#include <vector>

#include "base/address.hpp"
#include "base/result.hpp"
#include "daemon/io/loop.hpp"

namespace dbdcm::io {

/// Looks names up with c-ares on a thread of its own, so that a slow name delays no other. Answers
/// are kept for their time to live, and concurrent questions for one name share one query.
class Resolver {
 public:
  /// With no servers, those of /etc/resolv.conf.
  explicit Resolver(const std::vector<Endpoint>& servers);
  ~Resolver();

  /// An address stands for itself.
  io::Task<Result<std::vector<Address>>> addresses(io::Loop& loop, std::string host);

  /// The targets and ports of a name's SRV records.
  io::Task<Result<std::vector<HostPort>>> services(io::Loop& loop, std::string name);

 private:
  class Engine;
  std::unique_ptr<Engine> engine_;
};

}  // namespace dbdcm::io
