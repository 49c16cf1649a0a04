#include "daemon/frontend/http2/sender.hpp"

#include "base/scope_exit.hpp"
#include "net/clock.hpp"

namespace dbdcm::frontend {

void Http2Sender::queue_interim(int status, const http::Fields& fields) {
  if (is_closed_) return;
  stream_.codec.send_interim(stream_.id, status, fields);
  ++unsent_heads_;
}

void Http2Sender::queue_head(int status, const http::Fields& fields, bool has_body) {
  if (is_closed_) return;
  stream_.codec.send_head(stream_.id, status, fields, has_body);
  ++unsent_heads_;
  is_last_ = !has_body;
}

void Http2Sender::queue_end() {
  if (is_closed_ || std::exchange(is_last_, true)) return;
  stream_.codec.resume(stream_.id);
  stream_.codec.flush();
}

io::Task<bool> Http2Sender::send(std::span<const std::string_view> parts, bool is_last,
                                 Duration stall) {
  if (has_ended_ || is_closed_) co_return has_ended_;
  if (!is_last_) {
    parts_ = parts;
    for (const std::string_view part : parts) unsent_ += part.size();
    is_last_ = is_last;
  }
  // A body that was cut short must not go on to end as if it were whole.
  const ScopeExit let_go{[this] {
    is_last_ = is_last_ && unsent_ == 0;
    parts_ = {};
    taken_ = unsent_ = 0;
  }};
  stream_.codec.resume(stream_.id);
  stream_.codec.flush();
  if (has_sent_all()) co_return true;

  if (!event_) event_.emplace(stream_.connection.loop);
  for (last_progress_ = net::now(); !has_sent_all() && !is_closed_;) {
    co_await event_->wait(last_progress_ + stall);
    if (has_sent_all() || net::now() < last_progress_ + stall) continue;
    // With its window open it is only waiting for the socket, which has a limit of its own.
    if (!stream_.codec.has_window(stream_.id)) reset(Http2Codec::Reset::cancel);
    last_progress_ = net::now();
  }
  co_return has_sent_all();
}

void Http2Sender::reset(Http2Codec::Reset code) {
  if (std::exchange(is_closed_, true)) return;
  stream_.codec.reset(stream_.id, code);
  stream_.codec.flush();
}

void Http2Sender::take(std::size_t size, std::string& out) {
  unsent_ -= size;
  while (size > 0) {
    const std::string_view piece = parts_.front().substr(taken_, size);
    out.append(piece);
    size -= piece.size();
    taken_ += piece.size();
    if (taken_ < parts_.front().size()) continue;
    parts_ = parts_.subspan(1);
    taken_ = 0;
  }
}

void Http2Sender::on_sent(std::size_t size, bool is_head, bool is_last) {
  bytes_sent_ += size;
  if (is_head) --unsent_heads_;
  if (is_last) has_ended_ = true;
  if (!event_) return;
  last_progress_ = net::now();
  if (has_sent_all()) event_->waker().wake();
}

void Http2Sender::close() {
  is_closed_ = true;
  if (event_) event_->waker().wake();
}

}  // namespace dbdcm::frontend
