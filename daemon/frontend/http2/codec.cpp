#include "daemon/frontend/http2/codec.hpp"

#include <array>

#include <boost/container/small_vector.hpp>
#include <fmt/format.h>
#include <nghttp2/nghttp2.h>

#include "net/clock.hpp"
#include "net/http_parser.hpp"

namespace dbdcm::frontend {
namespace {

constexpr std::size_t frame_head_size = 9;
/// Only the streams' windows limit what waits in memory, so that a stalled one holds up no other.
constexpr std::int32_t connection_window = 16 * mebibyte;
/// Frames queue up when a client asks for answers, with PING for example, and does not read them.
constexpr std::size_t most_queued_frames = 1000;

/// What the PING behind a shutdown notice carries.
constexpr std::array<std::uint8_t, 8> end_ping{'g', 'o', 'o', 'd', 'b', 'y', 'e'};

std::string_view text_of(const std::uint8_t* bytes, std::size_t size) {
  return {reinterpret_cast<const char*>(bytes), size};
}

/// A head as nghttp2 takes it. The library copies it, and puts the names in lower case.
class FieldList {
 public:
  FieldList(int status, const http::Fields& fields) : status_{status} {
    add(":status", {status_.data(), status_.size()});
    for (const http::Field field : fields.all()) add(field.name, field.value);
  }

  const nghttp2_nv* data() const { return list_.data(); }
  std::size_t size() const { return list_.size(); }

 private:
  void add(std::string_view name, std::string_view value) {
    const auto raw = [](std::string_view text) {
      return reinterpret_cast<std::uint8_t*>(const_cast<char*>(text.data()));
    };
    list_.push_back({.name = raw(name),
                     .value = raw(value),
                     .namelen = name.size(),
                     .valuelen = value.size(),
                     .flags = NGHTTP2_NV_FLAG_NONE});
  }

  fmt::format_int status_;
  boost::container::small_vector<nghttp2_nv, 32> list_;
};

/// An exception must not pass through the library.
template <class Work>
int without_exceptions(Work work) {
  try {
    work();
    return 0;
  } catch (const std::exception&) {
    return NGHTTP2_ERR_CALLBACK_FAILURE;
  }
}

void throw_if_fatal(int result) {
  if (nghttp2_is_fatal(result) != 0) throw std::bad_alloc{};
}

bool is_request_head(const nghttp2_frame& frame) {
  return frame.hd.type == NGHTTP2_HEADERS && frame.headers.cat == NGHTTP2_HCAT_REQUEST;
}

bool ends_stream(const nghttp2_frame& frame) {
  return (frame.hd.type == NGHTTP2_HEADERS || frame.hd.type == NGHTTP2_DATA) &&
         (frame.hd.flags & NGHTTP2_FLAG_END_STREAM) != 0;
}

bool confirms_end(const nghttp2_frame& frame) {
  return frame.hd.type == NGHTTP2_PING && (frame.hd.flags & NGHTTP2_FLAG_ACK) != 0 &&
         std::ranges::equal(frame.ping.opaque_data, end_ping);
}

/// Whether we reset a stream because of something that the client sent.
bool blames_client(std::uint32_t code) {
  return code != NGHTTP2_NO_ERROR && code != NGHTTP2_INTERNAL_ERROR && code != NGHTTP2_CANCEL &&
         code != NGHTTP2_HTTP_1_1_REQUIRED;
}

}  // namespace

/// What nghttp2 calls. `self` is the codec.
struct Http2Codec::Callbacks {
  static Http2Codec& codec_of(void* self) { return *static_cast<Http2Codec*>(self); }
  static Http2Stream* stream_of(nghttp2_session* session, StreamId id) {
    return static_cast<Http2Stream*>(nghttp2_session_get_stream_user_data(session, id));
  }

  static int on_begin_headers(nghttp2_session* session, const nghttp2_frame* frame, void* self) {
    if (!is_request_head(*frame)) return 0;
    const StreamId id = frame->hd.stream_id;
    // Unless the client says otherwise, streams take turns, so that none waits for a download.
    const nghttp2_extpri in_turns{.urgency = NGHTTP2_EXTPRI_DEFAULT_URGENCY, .inc = 1};
    nghttp2_session_change_extpri_stream_priority(session, id, &in_turns, 0);
    return without_exceptions([&] {
      nghttp2_session_set_stream_user_data(session, id, &codec_of(self).owner_.on_new_stream(id));
    });
  }

  /// Trailers are dropped, as they are in HTTP/1.1.
  static int on_header(nghttp2_session* session, const nghttp2_frame* frame,
                       const std::uint8_t* name, std::size_t name_size, const std::uint8_t* value,
                       std::size_t value_size, std::uint8_t /*flags*/, void* self) {
    Http2Stream* stream = stream_of(session, frame->hd.stream_id);
    if (!stream || !is_request_head(*frame)) return 0;
    return without_exceptions([&] {
      if (!stream->on_field(text_of(name, name_size), text_of(value, value_size)))
        codec_of(self).end_for("the size of a head");
    });
  }

  static int on_data(nghttp2_session* session, std::uint8_t /*flags*/, StreamId id,
                     const std::uint8_t* bytes, std::size_t size, void* /*self*/) {
    return without_exceptions([&] {
      throw_if_fatal(nghttp2_session_consume_connection(session, size));
      if (Http2Stream* stream = stream_of(session, id)) stream->on_data(text_of(bytes, size));
    });
  }

  static int on_frame(nghttp2_session* session, const nghttp2_frame* frame, void* self) {
    return without_exceptions([&] {
      if (frame->hd.type == NGHTTP2_RST_STREAM) codec_of(self).count_reset();
      if (confirms_end(*frame)) codec_of(self).refuse_new_streams();
      Http2Stream* stream = stream_of(session, frame->hd.stream_id);
      if (stream && is_request_head(*frame)) stream->on_head_end();
      if (stream && ends_stream(*frame)) stream->on_request_end();
    });
  }

  static int on_close(nghttp2_session* session, StreamId id, std::uint32_t /*code*/,
                      void* /*self*/) {
    Http2Stream* stream = stream_of(session, id);
    return stream ? without_exceptions([&] { stream->on_close(); }) : 0;
  }

  /// Says how large the next DATA frame is. Its bytes follow in on_send_data().
  static ssize_t on_read_body(nghttp2_session* session, StreamId id, std::uint8_t* /*buffer*/,
                              std::size_t room, std::uint32_t* flags,
                              nghttp2_data_source* /*source*/, void* /*self*/) {
    const Http2Stream* stream = stream_of(session, id);
    const Http2Stream::Offer offer = stream ? stream->offer() : Http2Stream::Offer{};
    if (offer.size == 0 && !offer.is_last) return NGHTTP2_ERR_DEFERRED;
    *flags |= NGHTTP2_DATA_FLAG_NO_COPY;
    if (offer.is_last && offer.size <= room) *flags |= NGHTTP2_DATA_FLAG_EOF;
    return static_cast<ssize_t>(std::min(offer.size, room));
  }

  static int on_send_data(nghttp2_session* session, nghttp2_frame* frame,
                          const std::uint8_t* frame_head, std::size_t size,
                          nghttp2_data_source* /*source*/, void* self) {
    std::string& output = codec_of(self).output_;
    const int result = without_exceptions([&] {
      output.append(text_of(frame_head, frame_head_size));
      stream_of(session, frame->hd.stream_id)->take(size, output);
    });
    return result == 0 && output.size() >= output_limit ? NGHTTP2_ERR_PAUSE : result;
  }

  static int on_frame_sent(nghttp2_session* session, const nghttp2_frame* frame, void* self) {
    const bool is_head = frame->hd.type == NGHTTP2_HEADERS;
    Http2Stream* stream = stream_of(session, frame->hd.stream_id);
    return without_exceptions([&] {
      if (frame->hd.type == NGHTTP2_RST_STREAM && blames_client(frame->rst_stream.error_code))
        codec_of(self).count_reset();
      // Had both been queued at once, the library would have sent the PING first.
      if (frame->hd.type == NGHTTP2_GOAWAY && frame->goaway.last_stream_id == INT32_MAX)
        throw_if_fatal(nghttp2_submit_ping(session, 0, end_ping.data()));
      if (stream && (is_head || frame->hd.type == NGHTTP2_DATA))
        stream->on_sent(frame_head_size + frame->hd.length, is_head, ends_stream(*frame));
    });
  }

  /// A stream must not wait for a head that the library has given up.
  static int on_frame_dropped(nghttp2_session* session, const nghttp2_frame* frame, int cause,
                              void* /*self*/) {
    if (frame->hd.type != NGHTTP2_HEADERS || cause != NGHTTP2_ERR_FRAME_SIZE_ERROR) return 0;
    return nghttp2_submit_rst_stream(session, 0, frame->hd.stream_id, NGHTTP2_INTERNAL_ERROR);
  }

  static nghttp2_session* new_session(Http2Codec& codec) {
    nghttp2_session_callbacks* calls = nullptr;
    throw_if_fatal(nghttp2_session_callbacks_new(&calls));
    const std::shared_ptr<void> calls_owner{calls, nghttp2_session_callbacks_del};
    nghttp2_session_callbacks_set_on_begin_headers_callback(calls, on_begin_headers);
    nghttp2_session_callbacks_set_on_header_callback(calls, on_header);
    nghttp2_session_callbacks_set_on_data_chunk_recv_callback(calls, on_data);
    nghttp2_session_callbacks_set_on_frame_recv_callback(calls, on_frame);
    nghttp2_session_callbacks_set_on_stream_close_callback(calls, on_close);
    nghttp2_session_callbacks_set_send_data_callback(calls, on_send_data);
    nghttp2_session_callbacks_set_on_frame_send_callback(calls, on_frame_sent);
    nghttp2_session_callbacks_set_on_frame_not_send_callback(calls, on_frame_dropped);

    nghttp2_option* options = nullptr;
    throw_if_fatal(nghttp2_option_new(&options));
    const std::shared_ptr<void> options_owner{options, nghttp2_option_del};
    nghttp2_option_set_no_auto_window_update(options, 1);
    nghttp2_option_set_no_closed_streams(options, 1);
    nghttp2_option_set_no_rfc9113_leading_and_trailing_ws_validation(options, 1);
    // The library reckons with the worst case, which for our largest head is more than its size.
    nghttp2_option_set_max_send_header_block_length(options, 2 * net::largest_head);

    nghttp2_session* session = nullptr;
    throw_if_fatal(nghttp2_session_server_new2(&session, calls, &codec, options));
    return session;
  }
};

void Http2Codec::SessionDeleter::operator()(nghttp2_session* session) const {
  nghttp2_session_del(session);
}

Http2Codec::Http2Codec(Owner& owner) : owner_{owner}, session_{Callbacks::new_session(*this)} {
  constexpr std::array<nghttp2_settings_entry, 4> settings{{
      {.settings_id = NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS, .value = http::most_streams},
      {.settings_id = NGHTTP2_SETTINGS_MAX_HEADER_LIST_SIZE, .value = net::largest_head},
      {.settings_id = NGHTTP2_SETTINGS_ENABLE_CONNECT_PROTOCOL, .value = 1},
      {.settings_id = NGHTTP2_SETTINGS_NO_RFC7540_PRIORITIES, .value = 1},
  }};
  throw_if_fatal(nghttp2_submit_settings(session_.get(), 0, settings.data(), settings.size()));
  widen_window(0, connection_window);
}

bool Http2Codec::receive(std::string_view bytes) {
  // A little at a time, so that the queue is never far past its limit.
  for (std::size_t at = 0; at < bytes.size() && !is_broken_; at += 4 * kibibyte) {
    const std::string_view piece = bytes.substr(at, 4 * kibibyte);
    const ssize_t result = nghttp2_session_mem_recv(
        session_.get(), reinterpret_cast<const std::uint8_t*>(piece.data()), piece.size());
    is_broken_ = result < 0;
    make_frames();
    if (result == NGHTTP2_ERR_FLOODED ||
        nghttp2_session_get_outbound_queue_size(session_.get()) > most_queued_frames) {
      exceeded_limit_ = "answers that it has not read";
      is_broken_ = true;
    }
  }
  return !is_broken_;
}

void Http2Codec::make_frames() {
  while (!is_broken_ && output_.size() < output_limit) {
    const std::uint8_t* bytes = nullptr;
    const ssize_t size = nghttp2_session_mem_send(session_.get(), &bytes);
    is_broken_ = size < 0;
    if (size <= 0) return;
    output_.append(text_of(bytes, static_cast<std::size_t>(size)));
  }
}

void Http2Codec::flush() {
  make_frames();
  if (!output_.empty() || is_done()) owner_.on_output();
}

void Http2Codec::take_output(std::string& empty) {
  make_frames();
  output_.swap(empty);
}

void Http2Codec::shrink() {
  if (output_.empty() && output_.capacity() > kept_output_room) std::string{}.swap(output_);
}

void Http2Codec::send_interim(StreamId id, int status, const http::Fields& fields) {
  const FieldList list{status, fields};
  throw_if_fatal(
      nghttp2_submit_headers(session_.get(), 0, id, nullptr, list.data(), list.size(), nullptr));
}

void Http2Codec::send_head(StreamId id, int status, const http::Fields& fields, bool has_body) {
  const FieldList list{status, fields};
  const nghttp2_data_provider body{.source = {}, .read_callback = Callbacks::on_read_body};
  throw_if_fatal(nghttp2_submit_response(session_.get(), id, list.data(), list.size(),
                                         has_body ? &body : nullptr));
}

void Http2Codec::resume(StreamId id) {
  throw_if_fatal(nghttp2_session_resume_data(session_.get(), id));
}

void Http2Codec::reset(StreamId id, Reset code) {
  throw_if_fatal(
      nghttp2_submit_rst_stream(session_.get(), 0, id, static_cast<std::uint32_t>(code)));
}

void Http2Codec::consume(StreamId id, std::size_t size) {
  throw_if_fatal(nghttp2_session_consume_stream(session_.get(), id, size));
}

void Http2Codec::widen_window(StreamId id, std::size_t size) {
  throw_if_fatal(nghttp2_session_set_local_window_size(session_.get(), 0, id,
                                                       static_cast<std::int32_t>(size)));
}

void Http2Codec::ping() {
  throw_if_fatal(nghttp2_submit_ping(session_.get(), 0, nullptr));
}

/// A PING follows the notice. Its answer comes behind every stream that the client opened before it
/// heard the notice (RFC 9113 §6.8).
void Http2Codec::announce_end() {
  throw_if_fatal(nghttp2_submit_shutdown_notice(session_.get()));
}

void Http2Codec::refuse_new_streams() {
  if (std::exchange(refuses_new_streams_, true)) return;
  const StreamId last = nghttp2_session_get_last_proc_stream_id(session_.get());
  throw_if_fatal(nghttp2_submit_goaway(session_.get(), 0, last, NGHTTP2_NO_ERROR, nullptr, 0));
}

void Http2Codec::forget(StreamId id) {
  nghttp2_session_set_stream_user_data(session_.get(), id, nullptr);
}

bool Http2Codec::has_window(StreamId id) const {
  return nghttp2_session_get_remote_window_size(session_.get()) > 0 &&
         nghttp2_session_get_stream_remote_window_size(session_.get(), id) > 0;
}

bool Http2Codec::is_done() const {
  return is_broken_ || (nghttp2_session_want_read(session_.get()) == 0 &&
                        nghttp2_session_want_write(session_.get()) == 0);
}

void Http2Codec::count_reset() {
  if (!resets_.allows(net::now())) end_for("the rate of resets");
}

void Http2Codec::end_for(std::string_view limit) {
  exceeded_limit_ = limit;
  throw_if_fatal(nghttp2_session_terminate_session(session_.get(), NGHTTP2_ENHANCE_YOUR_CALM));
}

}  // namespace dbdcm::frontend
