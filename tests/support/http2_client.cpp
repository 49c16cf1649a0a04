#include "support/http2_client.hpp"

#include <nghttp2/nghttp2.h>

#include "base/text.hpp"
#include "support/process.hpp"

namespace dbdcm::scenario {
namespace {

std::string_view text_of(const std::uint8_t* bytes, std::size_t size) {
  return {reinterpret_cast<const char*>(bytes), size};
}

}  // namespace

struct Http2Client::Callbacks {
  static Http2Client& client_of(void* self) { return *static_cast<Http2Client*>(self); }

  static int on_header(nghttp2_session*, const nghttp2_frame* frame, const std::uint8_t* name,
                       std::size_t name_size, const std::uint8_t* value, std::size_t value_size,
                       std::uint8_t, void* self) {
    Response& response = client_of(self)[frame->hd.stream_id].response;
    if (text_of(name, name_size) != ":status") {
      response.fields.add(text_of(name, name_size), text_of(value, value_size));
    } else if (const int status = std::stoi(std::string{text_of(value, value_size)});
               status < 200) {
      response.interim.push_back(status);
    } else {
      response.status = status;
      response.fields.clear();
    }
    return 0;
  }

  static int on_data(nghttp2_session* session, std::uint8_t, StreamId id, const std::uint8_t* bytes,
                     std::size_t size, void* self) {
    Stream& stream = client_of(self)[id];
    stream.response.body += text_of(bytes, size);
    if (!stream.is_stalled) return nghttp2_session_consume(session, id, size);
    stream.withheld += size;
    return nghttp2_session_consume_connection(session, size);
  }

  static int on_frame(nghttp2_session*, const nghttp2_frame* frame, void* self) {
    if (frame->hd.type == NGHTTP2_GOAWAY) client_of(self).goodbye_code = frame->goaway.error_code;
    if ((frame->hd.type == NGHTTP2_HEADERS || frame->hd.type == NGHTTP2_DATA) &&
        (frame->hd.flags & NGHTTP2_FLAG_END_STREAM) != 0) {
      client_of(self)[frame->hd.stream_id].response.complete = true;
    }
    return 0;
  }

  static int on_close(nghttp2_session*, StreamId id, std::uint32_t code, void* self) {
    client_of(self)[id].close_code = code;
    return 0;
  }

  static ssize_t on_read_body(nghttp2_session*, StreamId id, std::uint8_t* buffer, std::size_t room,
                              std::uint32_t* flags, nghttp2_data_source*, void* self) {
    Stream& stream = client_of(self)[id];
    if (stream.unsent.empty() && !stream.has_last_bytes) return NGHTTP2_ERR_DEFERRED;
    const std::size_t size = stream.unsent.copy(reinterpret_cast<char*>(buffer), room);
    stream.unsent.erase(0, size);
    if (stream.unsent.empty() && stream.has_last_bytes) *flags |= NGHTTP2_DATA_FLAG_EOF;
    return static_cast<ssize_t>(size);
  }
};

Http2Client::Http2Client(const Endpoint& server, std::string_view first_bytes) {
  if (auto socket = net::connect_to(server, patience)) socket_ = std::move(*socket);
  send_raw(first_bytes);
  nghttp2_session_callbacks* calls = nullptr;
  nghttp2_session_callbacks_new(&calls);
  nghttp2_session_callbacks_set_on_header_callback(calls, Callbacks::on_header);
  nghttp2_session_callbacks_set_on_data_chunk_recv_callback(calls, Callbacks::on_data);
  nghttp2_session_callbacks_set_on_frame_recv_callback(calls, Callbacks::on_frame);
  nghttp2_session_callbacks_set_on_stream_close_callback(calls, Callbacks::on_close);
  nghttp2_option* options = nullptr;
  nghttp2_option_new(&options);
  nghttp2_option_set_no_auto_window_update(options, 1);
  nghttp2_option_set_max_send_header_block_length(options, std::size_t{1} << 24U);
  nghttp2_session_client_new2(&session_, calls, this, options);
  nghttp2_option_del(options);
  nghttp2_session_callbacks_del(calls);
  nghttp2_submit_settings(session_, 0, nullptr, 0);
  flush();
}

Http2Client::~Http2Client() {
  nghttp2_session_del(session_);
}

Http2Client::StreamId Http2Client::ask(std::string_view method, std::string_view path,
                                       const Headers& headers, bool has_body) {
  Headers lines{":method: " + std::string{method}, ":scheme: http", ":authority: client.test",
                ":path: " + std::string{path}};
  lines.insert(lines.end(), headers.begin(), headers.end());
  std::vector<nghttp2_nv> fields;
  for (std::string& line : lines) {
    const std::size_t colon = line.find(": ");
    auto* const text = reinterpret_cast<std::uint8_t*>(line.data());
    fields.push_back({text, text + colon + 2, colon, line.size() - colon - 2, 0});
  }
  const nghttp2_data_provider body{.source = {}, .read_callback = Callbacks::on_read_body};
  const StreamId id = nghttp2_submit_request(session_, nullptr, fields.data(), fields.size(),
                                             has_body ? &body : nullptr, nullptr);
  flush();
  return id;
}

void Http2Client::send_body(StreamId id, std::string_view bytes, bool is_last) {
  streams_[id].unsent += bytes;
  streams_[id].has_last_bytes = is_last;
  nghttp2_session_resume_data(session_, id);
  flush();
}

void Http2Client::send_raw(std::string_view bytes) const {
  std::ignore = net::send_fully(fd(), bytes);  // A server may close before it has read all.
}

void Http2Client::reset(StreamId id) {
  nghttp2_submit_rst_stream(session_, 0, id, NGHTTP2_CANCEL);
  flush();
}

void Http2Client::unstall(StreamId id) {
  streams_[id].is_stalled = false;
  nghttp2_session_consume_stream(session_, id, std::exchange(streams_[id].withheld, 0));
  flush();
}

void Http2Client::flush() {
  std::string output;
  const std::uint8_t* bytes = nullptr;
  for (ssize_t size = 1; size > 0;) {
    size = nghttp2_session_mem_send(session_, &bytes);
    if (size > 0) output += text_of(bytes, static_cast<std::size_t>(size));
  }
  send_raw(output);
}

bool Http2Client::read_until(const std::function<bool()>& condition) {
  while (!condition()) {
    std::string input;
    const auto size = net::receive_some(fd(), input);
    has_ended_ = size ? *size == 0 : size.error() == std::errc::connection_reset;
    if (input.empty()) return false;
    nghttp2_session_mem_recv(session_, reinterpret_cast<const std::uint8_t*>(input.data()),
                             input.size());
    flush();
  }
  return true;
}

Response Http2Client::receive(StreamId id) {
  read_until([&] { return streams_[id].close_code.has_value(); });
  return streams_[id].response;
}

bool Http2Client::is_closed() {
  read_until([] { return false; });
  return has_ended_;
}

int Http2Client::window_of(StreamId id) const {
  return nghttp2_session_get_stream_remote_window_size(session_, id);
}

}  // namespace dbdcm::scenario
