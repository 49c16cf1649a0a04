#pragma once

#include "protocol/cache/response.hpp"
#include "protocol/http/range.hpp"

namespace dbdcm::cache {

/// Which bytes of the whole body a response carries.
struct Part {
  http::ByteRange bytes;
  /// The length of the whole body, if it is known.
  std::optional<std::uint64_t> total;
};

/// A response's body taken as a whole, whatever its status.
Part whole_body_of(const UpstreamResponse& response);

/// Absent for a 206 that does not say which part it is, or that contradicts itself.
std::optional<Part> part_of(const UpstreamResponse& response);

/// Whether the part may be put together with the stored body, whose length is `length`.
bool is_part_of(const UpstreamResponse& response, const Part& part, const StoredResponse& stored,
                std::optional<std::uint64_t> length);

}  // namespace dbdcm::cache
