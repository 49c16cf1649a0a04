#pragma once

#include "daemon/config/load.hpp"
#include "daemon/io/acceptor.hpp"
#include "daemon/network_thread.hpp"
#include "daemon/on_loop.hpp"

// The proxy without a front end: a session that is plain memory, and an origin on the same loop.
namespace dbdcm::proxy {

class MemorySession final : public Session {
 public:
  explicit MemorySession(std::string url, std::string method = "GET")
      : request_{.method = std::move(method), .target = std::move(url)} {}

  const ClientInfo& client() const override { return client_; }
  Endpoint local_endpoint() const override { return {}; }
  io::PeerState client_state() override { return io::PeerState::quiet; }
  upstream::PinnedConnections& pinned_connections() override { return pinned_; }
  http::RequestHead& request() override { return request_; }
  std::string_view upgrade() const override { return ""; }
  std::optional<std::uint64_t> content_length() const override { return std::nullopt; }
  bool has_body() const override { return false; }
  io::Task<Result<std::string_view, Failure>> read_body() override { co_return std::string_view{}; }

  io::Task<bool> send_interim(http::ResponseHead /*head*/) override { co_return true; }
  void begin_response(const http::ResponseHead& its_head, std::optional<std::uint64_t>) override {
    head = its_head;
  }
  void begin_tunnel(const http::ResponseHead& /*head*/) override {
    throw std::logic_error{"tunnel"};
  }
  io::ByteStream& tunnel() override { throw std::logic_error{"tunnel"}; }
  void intercept(Interception /*interception*/) override { throw std::logic_error{"intercept"}; }
  void add_field(std::string_view name, std::string_view value) override {
    head.fields.add(name, value);
  }
  io::Task<bool> send(std::span<const std::string_view> parts) override {
    for (const std::string_view part : parts) body += part;
    co_return true;
  }
  io::Task<bool> send_file(io::FileSpan /*file*/) override { co_return false; }
  io::Task<bool> finish() override { co_return is_finished_ = true; }
  io::Task<bool> finish_with(std::string_view whole) override {
    body = whole;
    return finish();
  }
  std::uint64_t bytes_sent() const override { return body.size(); }
  bool is_finished() const override { return is_finished_; }

  std::string field(std::string_view name) const {
    return std::string{head.fields.first(name).value_or("")};
  }

  http::ResponseHead head{.status = 0};
  std::string body;

 private:
  ClientInfo client_{.address = Address::parse("127.0.0.1").value()};
  http::RequestHead request_;
  upstream::PinnedConnections pinned_;
  bool is_finished_ = false;
};

/// The parts of a lone daemon with one thread.
struct Cache {
  Cache(io::Loop& loop, const std::string& settings, Filters filters = standard_filters(),
        store::Listener listener = {})
      : config{*config::parse(settings, "test.toml")},
        thread{loop,
               0,
               {config,  signature,     metrics,        recent_fetches, nullptr,  resolver,
                store,   fetch_table,   downloads,      nullptr,        purges,   parents,
                origins, origin_queues, siblings,       origin_times,   no_limit, no_limit,
                secrets, logins,        registry_state, clients,        filters},
               std::make_shared<const ReloadableConfig>(config)} {
    EXPECT_FALSE(store.claim_disk());
    store.start(std::move(listener));
  }

  io::Task<> serve(Session& session) { return thread.proxy.serve(session); }
  std::size_t count(Gauge gauge) { return metrics.gauge(gauge); }

  Configuration config;
  http::Signature signature{"test", 1};
  Metrics metrics;
  RecentFetches recent_fetches;
  io::Resolver resolver{{}};
  store::Store store{config, metrics};
  store::FetchTable fetch_table{store.memory()};
  mesh::Purges purges{"test", store, nullptr};
  mesh::Downloads downloads;
  upstream::ParentHealth parents;
  upstream::OriginHealth origins{1, metrics};
  upstream::OriginQueues origin_queues{config.max_pending};
  upstream::SiblingHealth siblings;
  upstream::OriginTimes origin_times;
  io::RateLimit no_limit{std::nullopt};
  upstream::Secrets secrets;
  Logins logins;
  RegistryState registry_state;
  frontend::SharedState clients{.http2_streams = metrics.gauge(Gauge::http2_streams)};
  NetworkThread thread;
};

/// Its origin answers every request with a cacheable "hello", as far as `bytes_allowed` lets it.
struct InProcess : OnLoop {
  static constexpr std::string_view response =
      "HTTP/1.1 200 OK\r\nCache-Control: max-age=60\r\nConnection: close\r\n"
      "Content-Length: 5\r\n\r\nhello";

  InProcess() { loop.spawn(accept_all(listen_on_loopback(origin))); }
  ~InProcess() override { loop.cancel_tasks(); }

  std::string url(std::string_view path) const { return "http://" + origin.text().append(path); }

  Endpoint origin;
  std::vector<std::string> origin_requests;
  std::size_t origin_connections = 0;
  std::size_t bytes_allowed = response.size();
  std::optional<Cache> cache;

 private:
  io::Task<> accept_all(net::Descriptor listener) {
    io::Acceptor acceptor{loop, std::move(listener)};
    for (;;) {
      auto accepted = co_await acceptor.accept();
      loop.spawn(answer(std::move(accepted->socket)));
    }
  }

  io::Task<> answer(net::Descriptor socket) {
    io::Stream stream{loop, std::move(socket), 4096};
    ++origin_connections;
    const ScopeExit closed{[this] { --origin_connections; }};
    co_await stream.read_more(never);
    origin_requests.emplace_back(stream.text());
    for (std::size_t sent = 0; sent < response.size();) {
      if (stream.socket().peer_state() != io::PeerState::quiet) co_return;
      const std::string_view next = response.substr(sent, bytes_allowed - sent);
      sent += next.size();
      co_await stream.write(next, 1s);
      co_await io::sleep(loop, 1ms);
    }
  }
};

}  // namespace dbdcm::proxy
