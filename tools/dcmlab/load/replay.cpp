#include "tools/dcmlab/load/replay.hpp"

#include <unordered_map>

#include <fmt/format.h>
#include <netinet/in.h>
#include <netinet/tcp.h>

#include "net/blocking.hpp"
#include "net/socket_address.hpp"
#include "tools/dcmlab/load/object.hpp"
#include "tools/dcmlab/load/poller.hpp"

namespace dbdcm::lab {
namespace {

struct Job {
  std::size_t index = 0;
  Instant start;
  bool redirected = false;
};

struct Connection {
  net::Descriptor socket;
  std::uint32_t node = 0;
  bool connecting = true;
  std::optional<Job> job;
  Instant last_heard;
  Exchange exchange;
};

class Generator {
 public:
  Generator(const Workload& workload, const ReplayPlan& plan)
      : workload_{workload},
        plan_{plan},
        servers_{plan.proxies.empty() ? std::vector{plan.origin} : plan.proxies},
        host_{plan.origin.text()},
        target_prefix_{plan.proxies.empty() ? "" : "http://" + host_},
        idle_(servers_.size()) {
    result_.answers.reserve(workload.requests.size());
    if (plan.connects_first) connect_to_all();
    started_ = Instant::clock::now();
  }

  Replay run(const Watcher& watcher) {
    for (Instant next_look = started_;;) {
      send_due();
      if (under_way_ == 0 && !has_more()) break;
      if (const Instant now = Instant::clock::now(); now >= next_look) {
        next_look = now + 100ms;
        if (!watcher(static_cast<double>(result_.answers.size()) /
                     static_cast<double>(workload_.requests.size()))) {
          break;
        }
        give_up_on_silent(now);
        continue;
      }
      for (const int fd : poller_.wait(may_send() ? std::min(next_due(), next_look) : next_look)) {
        if (const auto found = connections_.find(fd); found != connections_.end()) {
          on_ready(found->second);
        }
      }
    }
    result_.elapsed = Instant::clock::now() - started_;
    return std::move(result_);
  }

 private:
  /// A failure shows again at the first request to that server.
  void connect_to_all() {
    for (std::uint32_t node = 0; node < servers_.size(); ++node) {
      auto socket = net::connect_to(servers_[node], 1s);
      if (!socket) continue;
      const int fd = socket->get();
      poller_.add(fd);
      connections_[fd] = {.socket = std::move(*socket), .node = node, .connecting = false};
      idle_[node].push_back(fd);
    }
  }

  bool has_more() const { return !stopped_ && result_.answers.size() < workload_.requests.size(); }
  bool may_send() const { return has_more() && under_way_ < plan_.clients; }

  Instant next_due() const {
    if (plan_.rate == 0) return started_;
    const std::chrono::duration<double> offset{static_cast<double>(result_.answers.size()) /
                                               plan_.rate};
    return started_ + std::chrono::duration_cast<Duration>(offset);
  }

  void send_due() {
    while (may_send()) {
      const Instant now = Instant::clock::now();
      const Instant due = next_due();
      if (due > now) return;
      const Job job{.index = result_.answers.size(), .start = plan_.rate == 0 ? now : due};
      result_.answers.emplace_back();
      ++under_way_;
      start(job,
            static_cast<std::uint32_t>(workload_.requests[job.index].client % servers_.size()));
    }
  }

  void start(const Job& job, std::uint32_t node) {
    const auto found = connection_to(node);
    if (!found) return record_failure(node, "cannot connect: " + found.error().message());
    Connection& connection = **found;
    const std::uint32_t object = workload_.requests[job.index].object;
    const std::uint64_t size = workload_.sizes[object];
    connection.job = job;
    connection.last_heard = Instant::clock::now();
    connection.exchange.begin(object_path(object, size, plan_.run), size,
                              plan_.first_number + static_cast<std::uint32_t>(job.index));
    if (!connection.connecting) send(connection);
  }

  Result<Connection*, std::error_code> connection_to(std::uint32_t node) {
    if (std::vector<int>& idle = idle_[node]; !idle.empty()) {
      Connection* connection = &connections_.at(idle.back());
      idle.pop_back();
      return connection;
    }
    net::Descriptor socket = net::open_socket(servers_[node].address, SOCK_STREAM | SOCK_NONBLOCK);
    const net::SocketAddress address{servers_[node]};
    const int fd = socket.get();
    if (!socket || (::connect(fd, address.raw(), address.size) != 0 && errno != EINPROGRESS)) {
      return net::last_error();
    }
    net::set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    poller_.add(fd, true);
    return &(connections_[fd] = {.socket = std::move(socket), .node = node});
  }

  /// A request is small, and the socket's buffer empty.
  void send(Connection& connection) {
    const std::string request =
        connection.exchange.request(target_prefix_, host_, !connection.job->redirected);
    if (const auto error = net::send_fully(connection.socket.get(), request)) {
      fail(connection,
           (connection.connecting ? "cannot connect: " : "cannot send: ") + error.message());
    } else if (std::exchange(connection.connecting, false)) {
      poller_.watch(connection.socket.get(), false);
    }
  }

  void on_ready(Connection& connection) {
    if (connection.connecting) return send(connection);
    const ssize_t size =
        ::recv(connection.socket.get(), buffer_.data(), buffer_.size(), MSG_DONTWAIT);
    if (size < 0 && errno == EAGAIN) return;
    if (!connection.job) return close(connection);
    if (size < 0) return fail(connection, net::last_error().message());
    connection.last_heard = Instant::clock::now();
    Exchange& exchange = connection.exchange;
    switch (size == 0 ? exchange.on_close()
                      : exchange.on_bytes({buffer_.data(), static_cast<std::size_t>(size)})) {
      case Exchange::State::reading: break;
      case Exchange::State::answered: record_answer(connection); break;
      case Exchange::State::redirected: follow_redirect(connection); break;
      case Exchange::State::failed: fail(connection, exchange.fault()); break;
    }
  }

  void record_answer(Connection& connection) {
    result_.answers[connection.job->index] = {
        .latency = connection.last_heard - connection.job->start,
        .node = connection.node,
        .source = source_of(connection)};
    --under_way_;
    release(connection);
  }

  static Source source_of(const Connection& connection) {
    const Source source = connection.exchange.source();
    return connection.job->redirected && source != Source::origin ? Source::sibling : source;
  }

  void follow_redirect(Connection& connection) {
    Job job = *connection.job;
    if (std::exchange(job.redirected, true)) return fail(connection, "a second redirect");
    const auto target = connection.exchange.redirect_target();
    const auto found = target ? std::ranges::find(servers_, *target) : servers_.end();
    if (found == servers_.end()) {
      return fail(connection, fmt::format("a redirect to {}, which is not one of the proxies",
                                          target ? target->text() : "no address"));
    }
    release(connection);
    start(job, static_cast<std::uint32_t>(found - servers_.begin()));
  }

  void give_up_on_silent(Instant now) {
    for (auto next = connections_.begin(); next != connections_.end();) {
      Connection& connection = (next++)->second;
      if (!connection.job || now - connection.last_heard < plan_.patience) continue;
      fail(connection,
           "silence for " + format_duration(std::chrono::floor<Millis>(plan_.patience)));
      stopped_ = true;
    }
  }

  void release(Connection& connection) {
    connection.job.reset();
    if (!connection.exchange.is_reusable()) return close(connection);
    idle_[connection.node].push_back(connection.socket.get());
  }

  void close(const Connection& connection) {
    const int fd = connection.socket.get();
    std::erase(idle_[connection.node], fd);
    poller_.remove(fd);
    connections_.erase(fd);
  }

  void fail(const Connection& connection, std::string_view fault) {
    record_failure(connection.node, fmt::format("{}: {}", connection.exchange.path(), fault));
    close(connection);
  }

  void record_failure(std::uint32_t node, std::string_view fault) {
    if (result_.failures++ == 0) {
      result_.first_failure = fmt::format("at {}, {}", servers_[node].text(), fault);
    }
    stopped_ = stopped_ || result_.failures >= most_failures;
    --under_way_;
  }

  const Workload& workload_;
  const ReplayPlan& plan_;
  std::vector<Endpoint> servers_;
  std::string host_;
  std::string target_prefix_;
  Poller poller_;
  std::unordered_map<int, Connection> connections_;
  /// By node. Clients share them, so a connection is opened only when all to that node are busy.
  std::vector<std::vector<int>> idle_;
  std::vector<char> buffer_ = std::vector<char>(256 * kibibyte);
  Replay result_;
  std::size_t under_way_ = 0;
  bool stopped_ = false;
  Instant started_;
};

}  // namespace

Replay replay(const Workload& workload, const ReplayPlan& plan, const Watcher& watcher) {
  return Generator{workload, plan}.run(watcher);
}

}  // namespace dbdcm::lab
