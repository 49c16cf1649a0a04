// How a client is answered from a body that has yet to match its digest.
#include "daemon/proxy/object_response.hpp"

namespace dbdcm::proxy {
namespace {

using Verdict = store::Body::Verdict;

constexpr std::uint64_t largest_checked_first = mebibyte;

}  // namespace

/// A sibling that takes pieces checks the whole for itself.
bool ObjectResponse::holds_last_byte() const {
  return reader_.body().verdict() != Verdict::passed && !context_.sibling_flags.run &&
         !is_lead_only_;
}

io::Task<bool> ObjectResponse::check_if_small() {
  store::Body& body = reader_.body();
  for (bool is_there = true; is_there && body.verdict() == Verdict::pending;) {
    body.watch(context_.waker());
    // A window does not grow while we wait.
    if (length_.value_or(body.frontier()) > (body.is_window() ? 0 : largest_checked_first)) break;
    if (body.verdict() == Verdict::pending) is_there = co_await context_.wait();
  }
  co_return body.verdict() != Verdict::failed;
}

io::Task<store::Body::Portion> ObjectResponse::read_unchecked(http::ByteRange wanted,
                                                              std::uint64_t end) {
  using Portion = store::Body::Portion;
  store::Body& body = reader_.body();
  const bool is_last = end - wanted.begin == 1;
  if (!length_) {
    // The latest byte to have come may turn out to be the last.
    body.watch(context_.waker());
    end = std::min(end, body.frontier());
  }
  const bool has_earlier_bytes = end > wanted.begin + 1;
  wanted.end = has_earlier_bytes ? std::min(wanted.end, end - 1) : wanted.begin + 1;
  Portion portion = reader_.read(wanted, context_.waker());
  if (has_earlier_bytes || portion.size == 0) co_return portion;
  if (is_last) {
    const bool is_there = co_await context_.responder.send();
    if (is_there) co_await await_verdict();
  }
  const Verdict verdict = body.verdict();
  if (verdict == Verdict::passed) co_return portion;
  Portion none;
  none.state =
      is_last || verdict == Verdict::failed ? Portion::State::broken : Portion::State::pending;
  co_return none;
}

io::Task<> ObjectResponse::await_verdict() {
  store::Body& body = reader_.body();
  for (bool is_there = true; is_there;) {
    body.watch(context_.waker());
    if (body.verdict() != Verdict::pending) break;
    // A window grows only for a reader at its end.
    if (body.is_window())
      reader_.read({.begin = std::max<std::uint64_t>(1, body.frontier()) - 1}, context_.waker());
    is_there = co_await context_.wait();
  }
}

io::Task<> ObjectResponse::refuse_unsound() {
  context_.cache_status.stored = false;
  return context_.responder.fail(
      {.kind = Failure::Kind::bad_response,
       .message = "The body is cut off, or does not have the digest that its registry names."});
}

}  // namespace dbdcm::proxy
