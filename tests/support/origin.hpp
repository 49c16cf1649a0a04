#pragma once

#include <atomic>
#include <condition_variable>
#include <map>
#include <memory>
#include <mutex>
#include <thread>

#include "support/client.hpp"

namespace dbdcm::scenario {

/// Holds an origin at one point of a response until the test opens it. Copies are the same gate.
class Gate {
 public:
  void open() const;
  void wait() const;

 private:
  struct State {
    std::mutex mutex;
    std::condition_variable opened;
    bool is_open = false;
  };
  std::shared_ptr<State> state_ = std::make_shared<State>();
};

/// What an origin serves. With an ETag it answers conditional requests, and with Accept-Ranges,
/// requests for one range.
struct Page {
  Page(std::string text, Headers lines)
      : body{std::make_shared<std::string>(std::move(text))}, headers{std::move(lines)} {}

  Page& with(std::string line) { return headers.push_back(std::move(line)), *this; }
  Page& with_status(int code) { return status = code, *this; }
  Page& with_ranges(std::string_view tag = "v1");
  Page& in_chunks() { return chunked = true, *this; }
  Page& held_by(const Gate& gate) { return head_gate = gate, *this; }
  /// Stops before this byte of the whole body, if the response starts before it.
  Page& held_at(std::size_t offset, const Gate& gate) {
    return stop_at = offset, body_gate = gate, *this;
  }
  Page& cut_at(std::size_t offset) { return stop_at = offset, *this; }

  std::shared_ptr<const std::string> body;
  Headers headers;
  int status = 200;
  bool chunked = false;
  std::optional<Gate> head_gate;
  std::optional<Gate> body_gate;
  std::size_t stop_at = std::string::npos;
};

Page cacheable(std::string body);
/// It may be stored, but is stale as soon as it arrives.
Page expired(std::string body, std::string_view more_directives = "");

/// One request at the origin. Its body is unread.
struct Visit {
  net::HttpConnection& connection;
  const http::RequestHead& request;
  /// Counts from 1 for each path, and for each connection.
  std::size_t number;
  std::size_t number_on_connection;
  std::atomic<std::size_t>& bytes_sent;
  bool closes = false;

  std::string header(std::string_view name) const {
    return std::string{request.fields.first(name).value_or("")};
  }
  std::string read_body() const;
  void send(const Page& page);
  void send_raw(std::string_view bytes) const { std::ignore = connection.send(bytes); }
  /// Reads and discards until the other side closes.
  void wait_for_close();
};

/// An HTTP server with a thread for each connection.
class Origin {
 public:
  using Handler = std::function<void(Visit&)>;

  explicit Origin(const Address& address) : Origin{Endpoint{address, 0}} {}
  explicit Origin(const Endpoint& where);
  ~Origin() { stop(); }

  /// These return the URL. A path that ends in * stands for all that start like it.
  std::string serve(const std::string& path, const Page& page);
  std::string handle(const std::string& path, Handler handler);
  /// Closes the port and every connection.
  void stop();

  std::string url(std::string_view path = "") const;
  const Endpoint& endpoint() const { return endpoint_; }
  std::size_t requests(const std::string& path) const;
  http::Fields last_request(const std::string& path) const;
  std::size_t connections() const { return connections_; }
  std::size_t open_connections() const;
  std::size_t body_bytes_sent() const { return bytes_sent_; }

 private:
  void converse(net::Descriptor socket);

  net::Descriptor listener_;
  Endpoint endpoint_;
  mutable std::mutex mutex_;
  std::map<std::string, Handler> handlers_;
  std::map<std::string, std::vector<http::Fields>> requests_;
  std::vector<Gate> gates_;
  std::vector<int> open_;
  std::atomic<std::size_t> connections_ = 0;
  std::atomic<std::size_t> bytes_sent_ = 0;
  std::vector<std::jthread> conversations_;
  std::jthread acceptor_;
};

}  // namespace dbdcm::scenario
