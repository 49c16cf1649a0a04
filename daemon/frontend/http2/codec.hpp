#pragma once

#include <memory>
#include <string>

#include "base/units.hpp"
#include "protocol/http/http2.hpp"

struct nghttp2_session;

namespace dbdcm::frontend {

/// What the codec tells one stream, and asks of it. None of these may call the codec.
class Http2Stream {
 public:
  /// What the stream has ready of its response's body.
  struct Offer {
    std::size_t size = 0;
    bool is_last = false;
  };

  /// Returns false if the head has grown so large that the connection should end.
  virtual bool on_field(std::string_view name, std::string_view value) = 0;
  virtual void on_head_end() = 0;
  virtual void on_data(std::string_view bytes) = 0;
  virtual void on_request_end() = 0;
  /// Both sides have ended it, or one has reset it.
  virtual void on_close() = 0;

  virtual Offer offer() const = 0;
  /// Appends that many of the offered bytes to `out`.
  virtual void take(std::size_t size, std::string& out) = 0;
  /// A frame of this size has joined the connection's output.
  virtual void on_sent(std::size_t size, bool is_head, bool is_last) = 0;

 protected:
  ~Http2Stream() = default;
};

/// The server's side of HTTP/2 framing, with no socket. nghttp2 does the work, and no other file of
/// the daemon includes it.
class Http2Codec {
 public:
  using StreamId = std::int32_t;

  class Owner {
   public:
    /// The stream must call forget() before it goes.
    virtual Http2Stream& on_new_stream(StreamId id) = 0;
    /// There may be something for take_output().
    virtual void on_output() = 0;

   protected:
    ~Owner() = default;
  };

  /// Error codes (RFC 9113 §7).
  enum class Reset : std::uint8_t {
    no_error = 0,
    internal_error = 2,
    cancel = 8,
    http_1_1_required = 13,
  };

  /// No more frames are made while this much output waits. Response bodies wait in the store.
  static constexpr std::size_t output_limit = 48 * kibibyte;
  /// An idle connection frees a buffer that is larger than this.
  static constexpr std::size_t kept_output_room = 16 * kibibyte;

  explicit Http2Codec(Owner& owner);
  Http2Codec(const Http2Codec&) = delete;
  Http2Codec& operator=(const Http2Codec&) = delete;
  ~Http2Codec() = default;

  /// Returns false if the connection must be dropped at once.
  bool receive(std::string_view bytes);
  /// Makes the frames that are due, as far as the output has room.
  void flush();
  /// Exchanges the output for an empty buffer.
  void take_output(std::string& empty);
  /// Frees a large buffer, if nothing is in it.
  void shrink();

  // These queue something for flush().
  void send_interim(StreamId id, int status, const http::Fields& fields);
  void send_head(StreamId id, int status, const http::Fields& fields, bool has_body);
  /// The stream has something to offer again.
  void resume(StreamId id);
  void reset(StreamId id, Reset code);
  /// Lets the client send that many more bytes of the request's body.
  void consume(StreamId id, std::size_t size);
  void widen_window(StreamId id, std::size_t size);
  /// A PING that means nothing, but makes the client read.
  void ping();
  /// Tells the client to open no more streams. Those that it has sent already are still taken,
  /// until it confirms that it has heard, or until refuse_new_streams().
  void announce_end();
  void refuse_new_streams();

  void forget(StreamId id);
  /// Whether the client's flow control lets this stream send.
  bool has_window(StreamId id) const;
  /// Whether all has been said, and only the output remains to be written.
  bool is_done() const;
  /// The limit for which the connection is being ended. Empty if there is none.
  std::string_view exceeded_limit() const { return exceeded_limit_; }

 private:
  struct Callbacks;
  struct SessionDeleter {
    void operator()(nghttp2_session* session) const;
  };

  void make_frames();
  void count_reset();
  void end_for(std::string_view limit);

  Owner& owner_;
  std::unique_ptr<nghttp2_session, SessionDeleter> session_;
  std::string output_;
  http::ResetLimit resets_;
  std::string_view exceeded_limit_;
  bool refuses_new_streams_ = false;
  bool is_broken_ = false;
};

}  // namespace dbdcm::frontend
