#pragma once

#include <memory>
#include <optional>
#include <string>
#include <system_error>

#include "base/address.hpp"
#include "base/result.hpp"
#include "base/time.hpp"

namespace dbdcm::icpctl {

/// A UDP socket that is connected to one server, so that it learns when nothing listens there.
class UdpClient {
 public:
  /// `source` is the local address to send from. A failure to connect is reported by send().
  explicit UdpClient(const Endpoint& server, std::optional<Address> source = {});
  ~UdpClient();

  std::error_code send(std::string_view datagram);
  /// Waits for the next datagram. At the deadline the error is `timed_out`.
  Result<std::string, std::error_code> receive(Instant deadline);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace dbdcm::icpctl
