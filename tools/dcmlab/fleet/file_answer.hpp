#pragma once

#include <cstdint>
#include <string>

#include "base/time.hpp"
#include "protocol/http/message.hpp"
#include "protocol/http/range.hpp"

namespace dbdcm::lab::fleet {

struct FileAnswer {
  std::string head;
  /// The part of the file that follows the head.
  http::ByteRange body{.begin = 0, .end = 0};
};

/// What the origin says to a request. It heeds one range, If-Range, If-Match and If-None-Match, and
/// answers several ranges with the whole file.
FileAnswer answer_request(const http::RequestHead& request, std::uint64_t file_size, WallTime now);

}  // namespace dbdcm::lab::fleet
