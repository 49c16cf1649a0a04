#pragma once

#include <optional>
#include <string>

#include "base/time.hpp"
#include "base/units.hpp"
#include "protocol/failure.hpp"
#include "protocol/http/message.hpp"

// What HTTP/2 from a client means to a cache that speaks HTTP/1.1 to servers (RFC 9113 §8).
namespace dbdcm::http {

/// The first line of a client that speaks HTTP/2 by prior knowledge.
inline constexpr std::string_view http2_first_line = "PRI * HTTP/2.0\r\n";

/// The streams that one connection may have open.
inline constexpr std::uint32_t most_streams = 100;

/// A stream may send 64 KB ahead of the origin, which over a long round trip makes an upload slow.
/// One that is being read therefore gets this window, while the node has one to spare.
inline constexpr std::size_t wide_window = mebibyte;

/// Together they may hold an eighth as much as the memory tier.
constexpr std::uint64_t most_wide_windows(std::uint64_t memory) {
  return memory / 8 / wide_window;
}

/// Collects the fields of one stream into the head that an HTTP/1.1 client would have sent.
class Http2Request {
 public:
  struct Limits {
    std::size_t head_size = 0;
    std::size_t target_size = 0;
    std::size_t fields = 0;
  };

  explicit Http2Request(Limits limits) : limits_{limits} {}

  /// Past the limits, a field is only counted.
  void add(std::string_view name, std::string_view value);
  /// Whether the head is so far past its limit that it is not worth reading to its end.
  bool is_flood() const { return size_ > 4 * limits_.head_size; }
  /// Call it after the last field. Returns the refusal, if any.
  std::optional<Failure> finish();

  RequestHead& head() { return head_; }
  std::optional<std::uint64_t> content_length() const { return content_length_; }
  /// An extended CONNECT (RFC 8441), which has become the GET that opens a WebSocket.
  bool is_websocket() const { return protocol_ == "websocket"; }

 private:
  bool is_too_large() const { return size_ > limits_.head_size || count_ > limits_.fields; }
  void add_pseudo_field(std::string_view name, std::string_view value);
  std::optional<Failure> finish_target();

  Limits limits_;
  RequestHead head_{.version = Version::http_2};
  std::string authority_;
  std::string protocol_;
  std::string cookies_;
  std::optional<std::uint64_t> content_length_;
  std::size_t size_ = 0;
  std::size_t count_ = 0;
  bool has_bad_field_ = false;
};

/// The status that an extended CONNECT gets for the server's. In HTTP/2 any success opens the
/// WebSocket, but in HTTP/1.1 only 101 does.
int websocket_status(int status);

/// Whether the response is a step within an NTLM or Negotiate login, whose next step must come on
/// the same connection. Streams share theirs, perhaps between users, so the client is told to ask
/// again in HTTP/1.1.
bool requires_http1(const Fields& request, const ResponseHead& response);

/// Limits how many streams one connection may reset, since each may have started work that the
/// limit on open streams no longer counts.
class ResetLimit {
 public:
  static constexpr int burst = 500;
  static constexpr int per_second = 30;

  /// Counts a reset, and returns whether it is within the limit.
  bool allows(Instant now);

 private:
  /// When the resets so far will have been paid for.
  Instant paid_at_;
};

}  // namespace dbdcm::http
