#include "daemon/upstream/exchange.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "daemon/upstream/handshake.hpp"
#include "net/clock.hpp"
#include "protocol/cache/clock_steps.hpp"
#include "protocol/http/storing.hpp"
#include "protocol/mesh/sibling_fields.hpp"

namespace dbdcm::upstream {
namespace {

/// Servers seldom close a connection this soon, so even a request that cannot be repeated uses it.
constexpr Duration surely_open = 1s;

}  // namespace

Exchange::Exchange(ConnectionPool& pool, const Request& request, cache::Hop hop,
                   std::function<bool()> is_server_up)
    : pool_{pool},
      request_{request},
      is_server_up_{std::move(is_server_up)},
      timeout_{.interval = request.timeout.interval,
               .keeps_waiting = [this](Duration silence) { return keeps_waiting(silence); }},
      is_repeatable_{!request.read_body && http::is_idempotent(request.head.method)},
      is_request_sent_{!request.read_body},
      response_{.hop = std::move(hop)} {}

Exchange::~Exchange() {
  upload_.reset();
  if (!connection_ || !is_request_sent_ || !server_keeps_alive_ || !body_.done() ||
      body_.is_doubtful())
    return;
  if (request_.pinned) {
    connection_->become_idle();
    *request_.pinned = std::move(connection_);
  } else {
    pool_.give_back(std::move(connection_));
  }
}

io::Task<std::optional<Failure>> Exchange::send(Destination destination, std::string_view target,
                                                const http::Fields& extra) {
  destination_ = std::move(destination);
  const http::RequestHead& head = request_.head;
  request_text_ =
      fmt::format("{} {} HTTP/1.1\r\n{}{}", head.method, target, head.fields.wire(), extra.wire());
  if (request_.content_length) {
    request_text_ += fmt::format("Content-Length: {}\r\n", *request_.content_length);
  } else if (request_.read_body) {
    request_text_ += "Transfer-Encoding: chunked\r\n";
  }
  if (!request_.upgrade.empty()) {
    request_text_ += fmt::format("Connection: upgrade\r\nUpgrade: {}\r\n", request_.upgrade);
  }
  if (request_.wants_checksums)
    request_text_.append("Connection: ").append(cache::checksums_field).append("\r\n");
  request_text_ += "\r\n";
  // A client may count on a PUT being repeated, and we keep no body to repeat it with.
  const Duration if_unrepeatable = http::is_idempotent(head.method) ? 0s : surely_open;
  return connect_and_send(is_repeatable_ ? ConnectionPool::longest_idle : if_unrepeatable);
}

io::Task<std::optional<Failure>> Exchange::connect_and_send(Duration reuse_within) {
  connection_ = take_pinned();
  if (!connection_) {
    auto connected = co_await pool_.connect(destination_, reuse_within);
    if (!connected) co_return connected.error();
    connection_ = std::move(*connected);
  }
  may_be_stale_ = connection_->idle_since.has_value();
  response_.hop.address = connection_->address;
  response_.requested = net::wall_now();
  clock_offset_ = net::clock_offset(response_.requested);
  if (request_.on_connected) request_.on_connected(response_.hop);
  // If this fails, reading will too, unless the server has answered early.
  const std::error_code error =
      co_await connection_->stream.write(request_text_, destination_.connect_timeout);
  if (error) connection_->stream.shut_down_writing();
  if (request_.read_body) upload_.emplace(send_body()).start();
  co_return std::nullopt;
}

/// A reload, or a parent that has failed, may have changed the way to the server since the login.
ConnectionPtr Exchange::take_pinned() {
  ConnectionPtr pinned = request_.pinned ? std::move(*request_.pinned) : nullptr;
  const bool suits = pinned && pinned->key == PoolKey{destination_} && pinned->is_quiet() &&
                     (destination_.may_be_local || !pinned->address.is_local());
  return suits ? std::move(pinned) : nullptr;
}

io::Task<> Exchange::send_body() {
  io::Socket& server = connection_->stream.socket();
  for (std::error_code error; !error && !is_request_sent_;) {
    const auto bytes = co_await request_.read_body();
    if (!bytes) {
      upload_failure_ = bytes.error();
      server.shut_down();
      break;
    }
    // An empty chunk ends a chunked body.
    const bool is_chunk = !request_.content_length;
    const std::string size_line = is_chunk ? fmt::format("{:x}\r\n", bytes->size()) : "";
    std::array<std::string_view, 3> parts{size_line, *bytes, is_chunk ? "\r\n" : ""};
    error = co_await server.write(parts, request_.write_timeout);
    if (error == std::errc::timed_out) server.shut_down();
    is_request_sent_ = !error && bytes->empty();
  }
  upload_ended_ = net::now();
}

bool Exchange::keeps_waiting(Duration silence) const {
  if (is_server_up_ && !is_server_up_()) return false;
  if (upload_ && !upload_->done()) return true;
  const auto& caller_waits = request_.timeout.keeps_waiting;
  return caller_waits && caller_waits(std::min(silence, net::now() - upload_ended_));
}

io::Task<std::optional<Failure>> Exchange::read_head() {
  for (;;) {
    auto failed = co_await read_one_head();
    if (failed && is_repeatable_ && may_be_stale_) {
      failed = co_await connect_and_send(0s);
      if (!failed) continue;
    }
    if (failed) co_return upload_failure_ ? upload_failure_ : failed;
    if (response_.head.status >= 200 || response_.head.status == 101) co_return accept_head();
    http::remove_hop_by_hop(response_.head.fields);
    response_.head.fields.remove("Content-Length");
    if (request_.on_interim) co_await request_.on_interim(std::move(response_.head));
  }
}

io::Task<std::optional<Failure>> Exchange::read_one_head() {
  using enum Failure::Kind;
  io::Stream& stream = connection_->stream;
  net::HeadParser parser;
  net::HeadResult parsed = parser.parse(stream.text(), response_.head);
  while (parsed.status == net::HeadStatus::incomplete) {
    const io::IoResult got = co_await stream.read_more(timeout_);
    may_be_stale_ = may_be_stale_ && got.bytes == 0 && !got.timed_out();
    if (got.timed_out()) co_return failure(read_timeout, "did not answer in time");
    if (got.bytes == 0) {
      co_return failure(connection_closed, "closed the connection before it had answered");
    }
    parsed = parser.parse(stream.text(), response_.head);
  }
  if (parsed.status == net::HeadStatus::too_large) {
    co_return failure(response_head_too_large,
                      "sent a response that is refused: " + parsed.problem);
  }
  if (parsed.status != net::HeadStatus::complete || response_.head.status < 100) {
    co_return failure(bad_response, "sent a response that is not valid HTTP/1: " +
                                        (parsed.problem.empty() ? "bad status" : parsed.problem));
  }
  stream.consume(parsed.size);
  co_return std::nullopt;
}

/// Checks the final head, and takes out of it what concerns only this connection.
std::optional<Failure> Exchange::accept_head() {
  http::ResponseHead& head = response_.head;
  if (head.status == 407 && response_.hop.kind == cache::Hop::Kind::parent && !destination_.via) {
    return login_refused(destination_.server);
  }
  if (head.status == 101) {
    const std::string protocol = fmt::format("{}", fmt::join(head.fields.list("Upgrade"), ", "));
    if (request_.upgrade.empty() || protocol.empty()) {
      return Failure{.kind = Failure::Kind::bad_response,
                     .message = "The server switched protocols without being asked to."};
    }
    http::remove_hop_by_hop(head.fields);
    head.fields.add("Upgrade", protocol);
    return std::nullopt;
  }
  const auto framing = http::response_framing(request_.head.method, head);
  if (!framing) {
    return failure(Failure::Kind::bad_response,
                   "sent a response that is refused: " + framing.error().message);
  }
  body_ = net::BodyDecoder{*framing, http::Sender::server};
  server_keeps_alive_ = framing->kind != http::Framing::Kind::until_close &&
                        http::keeps_alive(head.version, head.fields) &&
                        !http::has_doubtful_framing(head);
  if (head.fields.has("Transfer-Encoding") && !framing->known_length())
    head.fields.remove("Content-Length");
  response_.length = framing->known_length();
  if (const auto plain_length = head.fields.first(cache::checksums_field)) {
    if (request_.wants_checksums) {
      checked_.emplace();
      response_.length = parse_decimal(*plain_length);
    }
    head.fields.remove(cache::checksums_field);
  }
  if (const auto held = head.fields.first(mesh::pieces_field)) {
    using Pieces = cache::UpstreamResponse::Pieces;
    if (checked_) response_.pieces = held == "all" ? Pieces::all : Pieces::some;
    head.fields.remove(mesh::pieces_field);
  }
  const WallTime received = net::wall_now();
  response_.requested += cache::clock_step(clock_offset_, net::clock_offset(received));
  response_.age = http::age_of(head.fields, response_.requested, received);
  http::prepare_to_forward(head, response_.age.received);
  return std::nullopt;
}

io::Task<std::optional<std::string_view>> Exchange::read_body() {
  return checked_ ? read_checked_body() : read_plain_body();
}

io::Task<std::optional<std::string_view>> Exchange::read_checked_body() {
  for (;;) {
    const auto block = checked_->decode(unchecked_);
    is_damaged_ = !block;
    if (!block || !block->empty() || is_body_read()) co_return block;
    if (body_.done()) co_return std::nullopt;
    const auto more = co_await read_plain_body();
    if (!more) co_return std::nullopt;
    unchecked_ = *more;
  }
}

io::Task<std::optional<std::string_view>> Exchange::read_plain_body() {
  const auto bytes = co_await connection_->stream.read_body(body_, timeout_);
  // After a failed upload we have shut the connection, which may look like the end of the body.
  if (!bytes || upload_failure_) co_return std::nullopt;
  if (limit_) co_await limit_->pass(pool_.loop(), bytes->size());
  co_return *bytes;
}

io::Task<> Exchange::discard_body() {
  const io::ReadTimeout no_wait{.interval = 0s};
  [[maybe_unused]] const auto unwanted = co_await connection_->stream.read_body(body_, no_wait);
}

io::Task<> Exchange::drop_body() {
  co_await discard_body();
  server_keeps_alive_ &= body_.done() && !body_.is_doubtful();
  body_ = net::BodyDecoder{};
  response_.length = 0;
}

io::Task<io::ByteStream*> Exchange::switch_protocols() {
  if (upload_) {
    io::Task<> upload = std::move(*upload_);
    upload_.reset();
    co_await upload;
  }
  co_return &connection_->stream;
}

Failure Exchange::failure(Failure::Kind kind, std::string_view what) const {
  return {.kind = kind,
          .message = fmt::format("{} {}.",
                                 destination_.backend.value_or(destination_.server).text(), what),
          .may_retry = is_repeatable_};
}

}  // namespace dbdcm::upstream
