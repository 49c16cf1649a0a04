#pragma once

#include <string_view>
#include <system_error>

#include "base/result.hpp"
#include "base/time.hpp"
#include "daemon/io/task.hpp"

namespace dbdcm::io {

/// What the other end of a connection has done, as far as one can tell without reading.
enum class PeerState : std::uint8_t { quiet, sent_data, closed, reset };

/// Bytes in both directions with no framing: one end of a tunnel.
class ByteStream {
 public:
  /// The next bytes, valid until the next call. They are empty at the end of the stream.
  virtual Task<Result<std::string_view, std::error_code>> read_some(Instant deadline) = 0;
  /// It gives up when the peer takes nothing for `stall`.
  virtual Task<std::error_code> write(std::string_view bytes, Duration stall) = 0;
  virtual void shut_down_writing() = 0;
  /// Whoever reads gets what has arrived, and then the end.
  virtual void shut_down_reading() = 0;

 protected:
  ~ByteStream() = default;
};

}  // namespace dbdcm::io
