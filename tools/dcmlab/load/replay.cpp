#include "tools/dcmlab/load/replay.hpp"

#include <unordered_set>
#include <utility>

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/write.hpp>
#include <fmt/format.h>

#include "base/units.hpp"
#include "net/socket_address.hpp"
#include "tools/dcmlab/load/object.hpp"

namespace dbdcm::lab {
namespace {

namespace asio = boost::asio;
using boost::system::error_code;

constexpr std::size_t read_size = 128 * kibibyte;

/// A request that is in flight.
struct Job {
  std::size_t index = 0;
  Instant start;
  bool redirected = false;
};

/// A connection to a server. Once connected it always has a read pending, so that it is dropped if
/// the server closes it while it is idle.
struct Connection {
  Connection(asio::io_context& io, std::uint32_t server)
      : socket{io.get_executor()}, node{server} {}

  asio::ip::tcp::socket::rebind_executor<asio::io_context::executor_type>::other socket;
  std::uint32_t node;
  bool connecting = true;
  std::optional<Job> job;
  Instant last_activity;
  Exchange exchange;
  /// Uninitialised, so that only the pages which responses reach take memory.
  std::unique_ptr<char[]> buffer = std::make_unique_for_overwrite<char[]>(read_size);
};
using ConnectionPtr = std::shared_ptr<Connection>;

class Generator {
 public:
  Generator(const Workload& workload, const ReplayPlan& plan, const ProgressCallback& on_progress)
      : workload_{workload},
        plan_{plan},
        on_progress_{on_progress},
        servers_{plan.proxies.empty() ? std::vector{plan.origin} : plan.proxies},
        host_{plan.origin.text()},
        target_prefix_{plan.proxies.empty() ? "" : "http://" + host_},
        idle_(servers_.size()) {
    result_.answers.reserve(workload.requests.size());
  }

  Replay run() {
    if (plan_.connects_first) connect_to_all();
    started_ = Instant::clock::now();
    send_due();
    if (!io_.stopped()) tick();
    io_.run();
    result_.elapsed = Instant::clock::now() - *started_;
    return std::move(result_);
  }

 private:
  /// A failure is not recorded here. It happens again at the first request to that server.
  void connect_to_all() {
    for (std::uint32_t node = 0; node < servers_.size(); ++node) {
      const ConnectionPtr connection = connect(node);
      idle_[node].push_back(connection);
      const Instant deadline = Instant::clock::now() + 1s;
      while (connection->connecting && io_.run_one_until(deadline) > 0) {
      }
      io_.restart();
    }
  }

  bool has_more() const { return !stopped_ && result_.answers.size() < workload_.requests.size(); }

  Instant next_due() const {
    const std::chrono::duration<double> offset{static_cast<double>(result_.answers.size()) /
                                               plan_.rate};
    return *started_ + std::chrono::duration_cast<Duration>(offset);
  }

  /// Runs after every event. It sends the requests that are due, and ends the run after the last.
  void send_due() {
    if (!started_) return;
    while (has_more() && in_flight_ < plan_.clients) {
      const Instant now = Instant::clock::now();
      const Instant due = plan_.rate == 0 ? now : next_due();
      if (due > now) return send_at(due);
      const Job job{.index = result_.answers.size(), .start = due};
      result_.answers.emplace_back();
      ++in_flight_;
      start(job,
            static_cast<std::uint32_t>(workload_.requests[job.index].client % servers_.size()));
    }
    if (in_flight_ == 0) io_.stop();
  }

  void send_at(Instant due) {
    if (rate_timer_.expiry() == due) return;
    rate_timer_.expires_at(due);
    rate_timer_.async_wait([this](error_code error) {
      if (!error) send_due();
    });
  }

  /// Ten times a second, reports progress and fails the requests that have timed out.
  void tick() {
    if (!on_progress_(static_cast<double>(result_.answers.size()) /
                      static_cast<double>(workload_.requests.size()))) {
      return io_.stop();
    }
    const Instant now = Instant::clock::now();
    for (auto next = connections_.begin(); next != connections_.end();) {
      const ConnectionPtr connection = *next++;
      if (!connection->job || now - connection->last_activity < plan_.timeout) continue;
      fail(connection, "silence for " + format_duration(std::chrono::floor<Millis>(plan_.timeout)));
      stopped_ = true;
    }
    send_due();
    tick_timer_.expires_after(100ms);
    tick_timer_.async_wait([this](error_code) { tick(); });
  }

  void start(const Job& job, std::uint32_t node) {
    std::vector<ConnectionPtr>& idle = idle_[node];
    const ConnectionPtr connection = idle.empty() ? connect(node) : std::move(idle.back());
    if (!idle.empty()) idle.pop_back();
    const std::uint32_t object = workload_.requests[job.index].object;
    const std::uint64_t size = workload_.sizes[object];
    connection->job = job;
    connection->last_activity = Instant::clock::now();
    connection->exchange.begin(object_path(object, size, plan_.run), size,
                               plan_.first_number + static_cast<std::uint32_t>(job.index));
    if (!connection->connecting) send(connection);
  }

  ConnectionPtr connect(std::uint32_t node) {
    auto connection = std::make_shared<Connection>(io_, node);
    connections_.insert(connection);
    const Endpoint& server = servers_[node];
    connection->socket.async_connect({asio::ip::make_address(server.address.text()), server.port},
                                     [this, connection](error_code error) {
                                       if (!connections_.contains(connection)) return;
                                       connection->connecting = false;
                                       if (error) {
                                         fail(connection, "cannot connect: " + error.message());
                                       } else {
                                         net::set_option(connection->socket.native_handle(),
                                                         IPPROTO_TCP, TCP_NODELAY, 1);
                                         read(connection);
                                         if (connection->job) send(connection);
                                       }
                                       send_due();
                                     });
    return connection;
  }

  /// This does not block, since a request is small and the socket's buffer is empty.
  void send(const ConnectionPtr& connection) {
    const std::string request =
        connection->exchange.request(target_prefix_, host_, !connection->job->redirected);
    error_code error;
    asio::write(connection->socket, asio::buffer(request), error);
    if (error) fail(connection, "cannot send: " + error.message());
  }

  void read(const ConnectionPtr& connection) {
    connection->socket.async_read_some(asio::buffer(connection->buffer.get(), read_size),
                                       [this, connection](error_code error, std::size_t size) {
                                         if (!connection->socket.is_open()) return;
                                         on_read(connection, error, size);
                                         send_due();
                                         if (connection->socket.is_open()) read(connection);
                                       });
  }

  void on_read(const ConnectionPtr& connection, error_code error, std::size_t size) {
    if (!connection->job) return close(connection);
    if (error && error != asio::error::eof) return fail(connection, error.message());
    connection->last_activity = Instant::clock::now();
    Exchange& exchange = connection->exchange;
    switch (error ? exchange.on_close() : exchange.on_bytes({connection->buffer.get(), size})) {
      case Exchange::State::reading: break;
      case Exchange::State::answered: record_answer(connection); break;
      case Exchange::State::redirected: follow_redirect(connection); break;
      case Exchange::State::failed: fail(connection, exchange.fault()); break;
    }
  }

  void record_answer(const ConnectionPtr& connection) {
    const Job& job = *connection->job;
    const Source source = connection->exchange.source();
    result_.answers[job.index] = {
        .latency = connection->last_activity - job.start,
        .node = connection->node,
        .source = job.redirected && source != Source::origin ? Source::sibling : source};
    --in_flight_;
    release(connection);
  }

  void follow_redirect(const ConnectionPtr& connection) {
    Job job = *connection->job;
    if (std::exchange(job.redirected, true)) return fail(connection, "a second redirect");
    const auto target = connection->exchange.redirect_target();
    const auto found = target ? std::ranges::find(servers_, *target) : servers_.end();
    if (found == servers_.end()) {
      return fail(connection, fmt::format("a redirect to {}, which is not one of the proxies",
                                          target ? target->text() : "no address"));
    }
    release(connection);
    start(job, static_cast<std::uint32_t>(found - servers_.begin()));
  }

  void release(const ConnectionPtr& connection) {
    connection->job.reset();
    if (!connection->exchange.is_reusable()) return close(connection);
    idle_[connection->node].push_back(connection);
  }

  void close(const ConnectionPtr& connection) {
    error_code ignored;
    std::ignore = connection->socket.close(ignored);
    std::erase(idle_[connection->node], connection);
    connections_.erase(connection);
  }

  /// Closes the connection, and counts its request as failed if it has one.
  void fail(const ConnectionPtr& connection, std::string_view fault) {
    close(connection);
    if (!connection->job) return;
    if (result_.failures++ == 0) {
      result_.first_failure = fmt::format("at {}, {}: {}", servers_[connection->node].text(),
                                          connection->exchange.path(), fault);
    }
    stopped_ = stopped_ || result_.failures >= most_failures;
    --in_flight_;
  }

  const Workload& workload_;
  const ReplayPlan& plan_;
  const ProgressCallback& on_progress_;
  std::vector<Endpoint> servers_;
  std::string host_;
  std::string target_prefix_;
  asio::io_context io_{1};
  asio::steady_timer rate_timer_{io_};
  asio::steady_timer tick_timer_{io_};
  std::unordered_set<ConnectionPtr> connections_;
  /// By node. Clients share them, so a connection is opened only when all to that node are busy.
  std::vector<std::vector<ConnectionPtr>> idle_;
  Replay result_;
  std::size_t in_flight_ = 0;
  bool stopped_ = false;
  /// Empty while connect_to_all() runs.
  std::optional<Instant> started_;
};

}  // namespace

Replay replay(const Workload& workload, const ReplayPlan& plan,
              const ProgressCallback& on_progress) {
  return Generator{workload, plan, on_progress}.run();
}

}  // namespace dbdcm::lab
