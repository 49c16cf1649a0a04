#pragma once

#include <functional>

#include "daemon/io/rate_limit.hpp"
#include "daemon/upstream/connection_pool.hpp"
#include "protocol/cache/checked_body.hpp"
#include "protocol/cache/response.hpp"

namespace dbdcm::upstream {

/// A request to send to a server. Only `head` and `timeout` are required.
struct Request {
  /// Without framing or connection fields, which are added as the rest requires.
  http::RequestHead head;
  /// For the response's head and body. Time spent on sending the request's body does not count.
  io::ReadTimeout timeout;

  /// The Content-Length to declare. A body without one is sent in chunks.
  std::optional<std::uint64_t> content_length;
  /// Set if there is a body. It gives the next bytes, which are empty at the end.
  std::function<io::Task<Result<std::string_view, Failure>>()> read_body;
  /// How long the server may take none of the body.
  Duration write_timeout{};
  /// The protocols to offer in Upgrade.
  std::string_view upgrade;
  /// Asks a dbdcm node to send checksums with the body, which read_body() then checks.
  bool wants_checksums = false;
  /// If it is set, the request uses the connection in this place, and leaves its connection there
  /// and not in the pool.
  ConnectionPtr* pinned = nullptr;

  /// A stale copy can stand in, so it is better to fail at once than to wait for a troubled origin.
  bool has_fallback = false;
  /// Whether it is still worth trying another server.
  std::function<bool()> is_wanted;
  std::function<void(const cache::Hop&)> on_connected;
  std::function<io::Task<>(http::ResponseHead)> on_interim;
};

/// One HTTP/1.1 request to one server, and its response. If both ran to their end, the connection
/// goes back to the pool.
class Exchange {
 public:
  /// The request must outlive it. `is_server_up` is asked during silences, and may be empty.
  Exchange(ConnectionPool& pool, const Request& request, cache::Hop hop,
           std::function<bool()> is_server_up = {});
  Exchange(const Exchange&) = delete;
  Exchange& operator=(const Exchange&) = delete;
  ~Exchange();

  /// Connects and sends the head, with this target and these further fields. Any body follows in
  /// the background.
  io::Task<std::optional<Failure>> send(Destination destination, std::string_view target,
                                        const http::Fields& extra);
  /// Waits for the final head, or for a 101. An idempotent request without a body is sent once more
  /// if its pooled connection turns out to have been closed (RFC 9112 §9.3.1).
  io::Task<std::optional<Failure>> read_head();

  /// Makes the body count against the limit.
  void limit_by(io::RateLimit* limit) { limit_ = limit; }

  /// Valid after read_head(). The caller may take the head out of it.
  cache::UpstreamResponse& response() { return response_; }
  /// The next bytes of the body, valid until the next call. They are empty at its proper end, and
  /// absent if it has broken off.
  io::Task<std::optional<std::string_view>> read_body();
  bool is_body_read() const {
    return body_.done() && (!checked_ || (unchecked_.empty() && checked_->is_between_groups()));
  }
  /// Whether a block that failed its checksum is why the body has broken off.
  bool is_body_damaged() const { return is_damaged_; }
  /// Whether read_body() would have to wait.
  bool is_body_pending() const { return !body_.done() && connection_->stream.text().empty(); }
  /// Reads what has arrived of an unwanted body. If that is all, the connection can be used again.
  io::Task<> discard_body();
  /// The same, after which the response counts as one without a body.
  io::Task<> drop_body();

  /// After a 101: waits until the request's body has been sent, and gives the connection.
  io::Task<io::ByteStream*> switch_protocols();

 private:
  io::Task<std::optional<Failure>> connect_and_send(Duration reuse_within);
  ConnectionPtr take_pinned();
  io::Task<> send_body();
  io::Task<std::optional<Failure>> read_one_head();
  std::optional<Failure> accept_head();
  io::Task<std::optional<std::string_view>> read_plain_body();
  io::Task<std::optional<std::string_view>> read_checked_body();
  bool keeps_waiting(Duration silence) const;
  Failure failure(Failure::Kind kind, std::string_view what) const;

  ConnectionPool& pool_;
  const Request& request_;
  std::function<bool()> is_server_up_;
  const io::ReadTimeout timeout_;
  /// Whether the request may be sent again although the server may have seen it.
  const bool is_repeatable_;
  Destination destination_;
  std::string request_text_;
  ConnectionPtr connection_;
  /// The connection came from the pool and has given no byte yet, so it may have been closed.
  bool may_be_stale_ = false;

  std::optional<io::Task<>> upload_;
  std::optional<Failure> upload_failure_;
  Instant upload_ended_;
  bool is_request_sent_;

  cache::UpstreamResponse response_;
  /// That of the wall clock when the request was sent.
  Millis clock_offset_{0};
  net::BodyDecoder body_;
  /// Set if the body has checksums. `unchecked_` is what it has yet to be given.
  std::optional<cache::CheckedBodyDecoder> checked_;
  std::string_view unchecked_;
  io::RateLimit* limit_ = nullptr;
  bool is_damaged_ = false;
  bool server_keeps_alive_ = false;
};

using ExchangePtr = std::unique_ptr<Exchange>;

}  // namespace dbdcm::upstream
