#pragma once

#include <filesystem>
#include <vector>

#include "base/address.hpp"
#include "base/result.hpp"
#include "net/descriptor.hpp"

namespace dbdcm::io {

/// The sockets and the store's lock that an upgrade has passed to this process. After an ordinary
/// start it is empty. What nobody takes is closed with it.
class InheritedDescriptors {
 public:
  void add(net::Descriptor descriptor) { descriptors_.push_back(std::move(descriptor)); }

  /// The inherited socket with this address, or else a new one. It is non-blocking. `type` is
  /// SOCK_STREAM or SOCK_DGRAM.
  Result<net::Descriptor> bind(const Endpoint& endpoint, int type);
  /// Invalid if no descriptor is of this directory.
  net::Descriptor take_directory(const std::filesystem::path& path);

 private:
  std::vector<net::Descriptor> descriptors_;
};

}  // namespace dbdcm::io
