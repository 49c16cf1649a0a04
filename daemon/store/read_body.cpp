#include "daemon/store/read_body.hpp"

#include <unistd.h>

#include "daemon/store/disk/body_file.hpp"

namespace dbdcm::store {
namespace {

/// After this much, the thread's other tasks get their turn.
constexpr std::uint64_t reading_step = 256 * kibibyte;

io::Task<std::optional<std::string>> read_from_file(io::Loop& loop, BodyFile& file,
                                                    http::ByteRange range) {
  const FileCheck check = co_await file.prepare_to_send(loop, range);
  if (check.state != FileCheck::State::sound) co_return std::nullopt;
  std::string bytes(range.size(), '\0');
  const ssize_t got =
      ::pread(file.fd(), bytes.data(), bytes.size(), static_cast<off_t>(range.begin));
  if (std::cmp_not_equal(got, bytes.size())) co_return std::nullopt;
  co_return bytes;
}

}  // namespace

io::Task<bool> read_body(io::Loop& loop, std::shared_ptr<Body> body,
                         std::function<bool(std::string_view)> consume) {
  using State = Body::Portion::State;
  io::AsyncEvent event{loop};
  for (std::uint64_t offset = 0;;) {
    const std::uint64_t step_end = offset - (offset % reading_step) + reading_step;
    const Body::Portion portion = body->peek({.begin = offset, .end = step_end}, event.waker());
    if (portion.state == State::pending) {
      co_await event.wait();
    } else if (portion.state == State::in_file) {
      const http::ByteRange range{.begin = offset, .end = offset + portion.size};
      const auto bytes = co_await read_from_file(loop, *portion.file, range);
      if (!bytes || !consume(*bytes)) co_return false;
    } else if (portion.state != State::in_memory) {
      co_return portion.state == State::end;
    } else if (!std::ranges::all_of(portion.parts, std::ref(consume))) {
      co_return false;
    }
    offset += portion.size;
    if (offset != step_end) continue;
    event.waker().wake();
    co_await event.wait();
  }
}

io::Task<std::optional<std::string>> read_text(io::Loop& loop, std::shared_ptr<Body> body,
                                               std::size_t limit) {
  if (body->length() > limit) co_return std::nullopt;
  // A window moves only for its clients, who may be waiting for us.
  for (io::AsyncEvent event{loop}; !body->is_complete();) {
    body->watch(event.waker());
    if (body->is_window() || !body->will_be_complete() ||
        body->verdict() == Body::Verdict::failed || body->frontier() > limit)
      co_return std::nullopt;
    if (!body->is_complete()) co_await event.wait();
  }
  std::string text;
  text.reserve(body->length().value_or(0));
  std::function<bool(std::string_view)> append = [&](std::string_view bytes) {
    return text.append(bytes).size() <= limit;
  };
  const bool is_whole = co_await read_body(loop, std::move(body), std::move(append));
  if (!is_whole) co_return std::nullopt;
  co_return text;
}

}  // namespace dbdcm::store
