#pragma once

#include <memory>
#include <string_view>

#include "protocol/cache/request.hpp"

namespace dbdcm::cache {

/// Puts one stretch of a body together from successive responses, without ever mixing versions.
///
/// With a strong validator, the rest is asked for by Range. Without one, the body is fetched again
/// from its start, and goes on only if the new response repeats every byte that was already taken.
class BodyAssembler {
 public:
  /// `stored` must outlive it. `range` is what the first response carries.
  BodyAssembler(const StoredResponse& stored, http::ByteRange range);
  ~BodyAssembler();

  /// Whether a second response could finish the body.
  bool is_resumable() const { return has_validator_ || prefix_; }
  http::RequestHead request_for_rest(const FetchRequest& fetch) const;
  /// Turns to a response to that request. Returns false if it cannot continue the body, whose
  /// length is `length`.
  bool resume_with(const UpstreamResponse& response, std::optional<std::uint64_t> length);

  /// Takes the next bytes of the current response, and returns those that are new and in range.
  /// Absent if the response has turned out to be of another version.
  std::optional<std::string_view> take(std::string_view bytes);
  /// Whether the current response has gone past the end of the range, so that no more is needed.
  bool has_overrun() const { return position_ > missing_.end; }
  /// Whether the range is whole, if the current response ends here.
  bool is_whole() const;
  /// What remains to be written once it is whole. take() holds the last byte back while only the
  /// end of the response can show that its body is no longer than the one that readers were
  /// promised.
  std::string_view held_back() const;

 private:
  /// Hashes of what was taken, and of what the current response has sent.
  struct Prefix;

  const StoredResponse& stored_;
  http::ByteRange missing_;
  /// Where the next byte of the current response belongs.
  std::uint64_t position_;
  bool has_validator_;
  std::unique_ptr<Prefix> prefix_;
};

}  // namespace dbdcm::cache
