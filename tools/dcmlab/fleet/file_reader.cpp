#include "tools/dcmlab/fleet/file_reader.hpp"

#include <cstring>

#include <fmt/format.h>
#include <poll.h>

#include "base/units.hpp"
#include "net/socket_address.hpp"
#include "tools/dcmlab/fleet/content.hpp"

namespace dbdcm::lab::fleet {
namespace {

constexpr std::size_t read_size = 256 * kibibyte;
constexpr int stop_check_ms = 50;

/// The part of the file that the response's body holds. A server may ignore a Range.
Result<http::ByteRange> range_sent(const http::ResponseHead& head,
                                   std::optional<http::ByteRange> asked, std::uint64_t file_size) {
  if (head.status == 200) return http::ByteRange{.begin = 0, .end = file_size};
  if (head.status != 206 || !asked) {
    const auto cause = head.fields.first("Proxy-Status");
    return Error{fmt::format("status {} {}{}", head.status, head.reason,
                             cause ? fmt::format(" ({})", *cause) : "")};
  }
  const std::string_view field = head.fields.first("Content-Range").value_or("");
  const auto sent = http::parse_content_range(field);
  if (sent && sent->bytes == *asked && sent->total == file_size) return *asked;
  return Error{fmt::format(R"(Content-Range is "{}" in place of "{}")", field,
                           http::format_content_range(*asked, file_size))};
}

}  // namespace

FileReader::FileReader(const FileSource& source, std::stop_token stop,
                       std::function<void(std::uint64_t)> on_bytes)
    : source_{source}, stop_{std::move(stop)}, on_bytes_{std::move(on_bytes)}, buffer_(read_size) {}

std::optional<Error> FileReader::read(std::optional<http::ByteRange> range) {
  if (auto error = send(range)) return error;
  const auto head = read_head();
  if (!head) return head.error();
  const auto sent = range_sent(*head, range, source_.file_size);
  if (!sent) return sent.error();
  const auto framing = http::response_framing("GET", *head);
  if (!framing) return Error{"a bad answer: " + framing.error().message};
  const http::ByteRange wanted = range.value_or(*sent);
  auto error = read_body(net::BodyDecoder{*framing}, *sent, wanted);
  if (error || wanted.end < sent->end || !http::keeps_alive(head->version, head->fields)) {
    socket_ = {};
  }
  return error;
}

std::optional<Error> FileReader::send(std::optional<http::ByteRange> range) {
  const Endpoint server = source_.proxy.value_or(source_.origin);
  const auto failure = [&server] {
    return Error{fmt::format("cannot ask {}: {}", server.text(), net::last_error().message())};
  };
  if (!socket_) {
    input_ = {};
    socket_ = net::open_socket(server.address, SOCK_STREAM | SOCK_NONBLOCK);
    const net::SocketAddress address{server};
    if (!socket_ ||
        (::connect(socket_.get(), address.raw(), address.size) != 0 && errno != EINPROGRESS)) {
      return failure();
    }
  }
  if (auto error = wait_for(POLLOUT)) return error;
  const std::string host = source_.origin.text();
  const std::string request =
      fmt::format("GET {}{} HTTP/1.1\r\nHost: {}\r\nAccept-Proxy-Redirect: 0\r\n{}\r\n",
                  source_.proxy ? "http://" + host : "", file_path, host,
                  range ? fmt::format("Range: {}\r\n", http::format_range({.bytes = *range})) : "");
  if (::send(socket_.get(), request.data(), request.size(), MSG_NOSIGNAL) != std::ssize(request)) {
    return failure();
  }
  return std::nullopt;
}

Result<http::ResponseHead> FileReader::read_head() {
  for (net::HeadParser parser;;) {
    http::ResponseHead head;
    const net::HeadResult parsed = parser.parse({input_.data(), input_.size()}, head);
    if (parsed.status == net::HeadStatus::complete) {
      input_ = input_.subspan(parsed.size);
      if (head.status >= 200) return head;
      continue;
    }
    if (parsed.status != net::HeadStatus::incomplete) {
      return Error{"a bad answer: " + parsed.problem};
    }
    const auto more = receive();
    if (!more) return more.error();
    if (!*more) return Error{"the connection was closed without an answer"};
  }
}

std::optional<Error> FileReader::read_body(net::BodyDecoder decoder, http::ByteRange sent,
                                           http::ByteRange wanted) {
  std::uint64_t offset = sent.begin;
  while (!decoder.done()) {
    const auto step = decoder.decode(input_);
    if (step.malformed) return Error{"the body's chunks are malformed"};
    input_ = input_.subspan(step.consumed);
    const std::uint64_t end = offset + step.data.size();
    if (end > sent.end) return Error{fmt::format("the body goes on past byte {}", sent.end)};
    if (!is_content(offset, step.data)) {
      return Error{fmt::format("the body is wrong between bytes {} and {}", offset, end)};
    }
    const http::ByteRange of_use{.begin = std::max(offset, wanted.begin),
                                 .end = std::min(end, wanted.end)};
    if (!of_use.empty()) on_bytes_(of_use.size());
    offset = end;
    if (wanted.end < sent.end && offset >= wanted.end) return std::nullopt;
    if (step.consumed > 0) continue;
    const auto more = receive();
    if (!more) return Error{fmt::format("at byte {}: {}", offset, more.error().message)};
    if (!*more && !decoder.on_close()) break;
  }
  if (decoder.done() && offset == sent.end) return std::nullopt;
  return Error{fmt::format("the body was cut off at byte {} of {}", offset, sent.end)};
}

std::optional<Error> FileReader::wait_for(short event) const {
  for (pollfd wanted{.fd = socket_.get(), .events = event}; !stop_.stop_requested();) {
    if (::poll(&wanted, 1, stop_check_ms) > 0) return std::nullopt;
  }
  return Error{"stopped"};
}

Result<bool> FileReader::receive() {
  const std::size_t kept = input_.size();
  if (kept == buffer_.size()) return Error{"a bad answer: a line has no end"};
  if (kept > 0) std::memmove(buffer_.data(), input_.data(), kept);
  input_ = {buffer_.data(), kept};
  if (auto error = wait_for(POLLIN)) return *error;
  const ssize_t size = ::recv(socket_.get(), &buffer_[kept], buffer_.size() - kept, 0);
  if (size < 0 && errno == EAGAIN) return true;
  if (size < 0) return Error{net::last_error().message()};
  input_ = {buffer_.data(), kept + static_cast<std::size_t>(size)};
  return size > 0;
}

}  // namespace dbdcm::lab::fleet
