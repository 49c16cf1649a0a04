#include "support/origin.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/text.hpp"
#include "net/socket_address.hpp"
#include "protocol/http/date.hpp"
#include "protocol/http/range.hpp"
#include "support/process.hpp"

namespace dbdcm::scenario {
namespace {

std::string value_of(const Headers& headers, std::string_view name) {
  for (const std::string& line : headers) {
    if (line.starts_with(fmt::format("{}: ", name))) return line.substr(name.size() + 2);
  }
  return "";
}

bool send_stretch(const Visit& visit, const Page& page, std::size_t begin, std::size_t end) {
  constexpr std::size_t block = 50'000;
  for (; begin < end; begin += block) {
    const std::string_view bytes =
        std::string_view{*page.body}.substr(begin, std::min(block, end - begin));
    visit.bytes_sent += bytes.size();
    const auto error =
        page.chunked ? visit.connection.send(fmt::format("{:x}\r\n{}\r\n", bytes.size(), bytes))
                     : visit.connection.send(bytes);
    if (error) return false;
  }
  return true;
}

}  // namespace

void Gate::open() const {
  const std::scoped_lock lock{state_->mutex};
  state_->is_open = true;
  state_->opened.notify_all();
}

void Gate::wait() const {
  std::unique_lock lock{state_->mutex};
  state_->opened.wait_for(lock, 2 * patience, [this] { return state_->is_open; });
}

Page& Page::with_ranges(std::string_view tag) {
  return with("Accept-Ranges: bytes").with("ETag: " + quote(tag));
}

Page cacheable(std::string body) {
  return {std::move(body), {"Cache-Control: max-age=600"}};
}

Page expired(std::string body, std::string_view more_directives) {
  return {std::move(body),
          {fmt::format("Cache-Control: max-age=600, {}", more_directives), "Age: 601"}};
}

std::string Visit::read_body() const {
  std::string body;
  connection.read_body([&](std::string_view bytes) { body += bytes; });
  return body;
}

void Visit::wait_for_close() {
  connection.expect_raw_bytes();
  read_body();
  closes = true;
}

void Visit::send(const Page& page) {
  read_body();
  if (page.head_gate) page.head_gate->wait();
  const std::string tag = value_of(page.headers, "ETag");
  const std::size_t size = page.body->size();
  http::ByteRange range{0, size};
  int status = !tag.empty() && header("If-None-Match") == tag ? 304 : page.status;
  Headers lines = page.headers;
  lines.push_back("Date: " +
                  http::format_date(std::chrono::floor<Millis>(std::chrono::system_clock::now())));
  const auto specs = http::parse_range(header("Range"));
  if (status == 200 && specs.size() == 1 && !value_of(lines, "Accept-Ranges").empty() &&
      (header("If-Range").empty() || header("If-Range") == tag)) {
    const auto ranges = http::resolve(specs, size);
    status = ranges.empty() ? 416 : 206;
    range = ranges.empty() ? http::ByteRange{0, 0} : ranges.front();
    lines.push_back("Content-Range: " + (ranges.empty() ? fmt::format("bytes */{}", size)
                                                        : http::format_content_range(range, size)));
  }
  lines.push_back(page.chunked ? "Transfer-Encoding: chunked"
                               : fmt::format("Content-Length: {}", range.size()));
  send_raw(fmt::format("HTTP/1.1 {} Reason\r\n{}\r\n\r\n", status, fmt::join(lines, "\r\n")));
  if (request.method == "HEAD" || !http::status_has_body(status)) return;

  const bool stops = range.begin < page.stop_at && page.stop_at <= range.end;
  const std::size_t stop = stops ? page.stop_at : range.end;
  closes = !send_stretch(*this, page, range.begin, stop) || (stops && !page.body_gate);
  if (closes) return;
  if (stops) page.body_gate->wait();
  closes = !send_stretch(*this, page, stop, range.end);
  if (page.chunked) send_raw("0\r\n\r\n");
}

Origin::Origin(const Endpoint& where)
    : listener_{std::move(*net::bind_socket(where, SOCK_STREAM))},
      endpoint_{net::local_endpoint(listener_.get())} {
  acceptor_ = std::jthread{[this] {
    while (net::Descriptor socket = net::accept_client(listener_.get())) {
      ++connections_;
      const std::scoped_lock lock{mutex_};
      open_.push_back(socket.get());
      conversations_.emplace_back(&Origin::converse, this, std::move(socket));
    }
  }};
}

void Origin::stop() {
  if (!listener_) return;
  ::shutdown(listener_.get(), SHUT_RDWR);
  acceptor_.join();
  listener_ = {};
  {
    const std::scoped_lock lock{mutex_};
    for (const int fd : open_) ::shutdown(fd, SHUT_RDWR);
    for (const Gate& gate : gates_) gate.open();
  }
  conversations_.clear();
}

void Origin::converse(net::Descriptor socket) {
  net::HttpConnection connection{std::move(socket)};
  for (std::size_t count = 1; const auto request = connection.read_request(); ++count) {
    std::unique_lock lock{mutex_};
    std::vector<http::Fields>& seen = requests_[request->target];
    seen.push_back(request->fields);
    Visit visit{connection, *request, seen.size(), count, bytes_sent_};
    Handler handler = [](Visit& lost) { lost.send(Page{"no such page", {}}.with_status(404)); };
    for (const auto& [path, candidate] : handlers_) {
      if (path == request->target ||
          (path.ends_with('*') && request->target.starts_with(path.substr(0, path.size() - 1)))) {
        handler = candidate;
      }
    }
    lock.unlock();
    handler(visit);
    if (visit.closes) break;
  }
  const std::scoped_lock lock{mutex_};
  std::erase(open_, connection.fd());
}

std::string Origin::serve(const std::string& path, const Page& page) {
  for (const auto& gate : {page.head_gate, page.body_gate}) {
    const std::scoped_lock lock{mutex_};
    if (gate) gates_.push_back(*gate);
  }
  return handle(path, [page](Visit& visit) { visit.send(page); });
}

std::string Origin::handle(const std::string& path, Handler handler) {
  const std::scoped_lock lock{mutex_};
  handlers_[path] = std::move(handler);
  return url(split_once(path, '*').before);
}

std::string Origin::url(std::string_view path) const {
  return fmt::format("http://{}{}", endpoint_.text(), path);
}

std::size_t Origin::requests(const std::string& path) const {
  const std::scoped_lock lock{mutex_};
  return requests_.contains(path) ? requests_.at(path).size() : 0;
}

http::Fields Origin::last_request(const std::string& path) const {
  const std::scoped_lock lock{mutex_};
  return requests_.at(path).back();
}

std::size_t Origin::open_connections() const {
  const std::scoped_lock lock{mutex_};
  return open_.size();
}

}  // namespace dbdcm::scenario
