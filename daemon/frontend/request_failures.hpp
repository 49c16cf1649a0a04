#pragma once

#include <system_error>

#include "protocol/failure.hpp"

// What a client is told in the same words, whichever version it speaks.
namespace dbdcm::frontend {

/// For an error in reading a request's body.
inline Failure body_failure(std::error_code error) {
  if (error == std::errc::timed_out) {
    return {.kind = Failure::Kind::request_timeout,
            .message = "The request body did not arrive in time."};
  }
  return {.kind = Failure::Kind::bad_request,
          .message = "The request body is cut off or malformed."};
}

inline Failure too_many_clients() {
  return {.kind = Failure::Kind::no_descriptors,
          .message = "This cache has no file descriptors left for another client."};
}

}  // namespace dbdcm::frontend
