#include "daemon/io/resolver.hpp"

#include <map>
#include <mutex>
#include <thread>

#include <ares.h>
#include <arpa/nameser.h>
#include <fmt/format.h>
#include <poll.h>
#include <sys/eventfd.h>

#include "daemon/io/async_event.hpp"
#include "daemon/io/clock.hpp"
#include "net/socket_address.hpp"

namespace dbdcm::io {
namespace {

constexpr std::size_t most_cached_names = 10'000;
constexpr Seconds shortest_life = 1s;
constexpr Seconds longest_life = 5min;

/// This c-ares does not report the time to live of an SRV record.
constexpr Seconds service_life = 2s;

struct Topic {
  std::string name;
  bool wants_services = false;
  auto operator<=>(const Topic&) const = default;
};

struct Question {
  bool answered = false;
  Instant expires = never;
  std::vector<Address> addresses;
  std::vector<HostPort> services;
  std::string error;
  std::vector<io::Waker> askers;
};

}  // namespace

class Resolver::Engine {
 public:
  explicit Engine(const std::vector<Endpoint>& servers) {
    ares_options options{
        .timeout = 2000, .tries = 2, .sock_state_cb = on_socket_state, .sock_state_cb_data = this};
    const int status = ares_init_options(
        &channel_, &options, ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES | ARES_OPT_SOCK_STATE_CB);
    if (status != ARES_SUCCESS) {
      throw std::runtime_error{fmt::format("cannot set up DNS: {}", ares_strerror(status))};
    }
    std::string list;
    for (const Endpoint& server : servers) list += (list.empty() ? "" : ",") + server.text();
    if (!list.empty()) ares_set_servers_ports_csv(channel_, list.c_str());
    thread_ = std::jthread{[this](const std::stop_token& stop) { run(stop); }};
  }

  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;

  ~Engine() {
    thread_.request_stop();
    ::eventfd_write(bell_.get(), 1);
    thread_.join();
    ares_destroy(channel_);
  }

  io::Task<std::shared_ptr<const Question>> answer(io::Loop& loop, Topic topic) {
    io::AsyncEvent signal{loop};
    const std::shared_ptr<Question> question = ask(topic, signal.waker());
    while (!is_answered(*question)) co_await signal.wait();
    co_return question;
  }

 private:
  struct Query {
    Engine* engine;
    Topic topic;
    std::shared_ptr<Question> question;
  };

  std::shared_ptr<Question> ask(const Topic& topic, const io::Waker& waker) {
    const std::scoped_lock lock{mutex_};
    if (questions_.size() >= most_cached_names) questions_.clear();
    std::shared_ptr<Question>& question = questions_[topic];
    if (!question || io::now() >= question->expires) {
      question = std::make_shared<Question>();
      unsent_.push_back(
          std::make_unique<Query>(Query{.engine = this, .topic = topic, .question = question}));
      ::eventfd_write(bell_.get(), 1);
    }
    if (!question->answered) question->askers.push_back(waker);
    return question;
  }

  bool is_answered(const Question& question) {
    const std::scoped_lock lock{mutex_};
    return question.answered;
  }

  static void on_socket_state(void* engine, ares_socket_t fd, int reads, int writes) {
    auto& sockets = static_cast<Engine*>(engine)->sockets_;
    sockets[fd] = static_cast<short>((reads != 0 ? POLLIN : 0) | (writes != 0 ? POLLOUT : 0));
    if (sockets[fd] == 0) sockets.erase(fd);
  }

  static void on_addresses(void* context, int status, int /*timeouts*/, ares_addrinfo* answer) {
    const std::unique_ptr<Query> query{static_cast<Query*>(context)};
    const std::scoped_lock lock{query->engine->mutex_};
    Question& question = *query->question;
    Seconds life = status == ARES_SUCCESS ? longest_life : shortest_life;
    for (const ares_addrinfo_node* node = answer ? answer->nodes : nullptr; node;
         node = node->ai_next) {
      question.addresses.push_back(net::endpoint_of(node->ai_addr).address);
      life = std::min(life, Seconds{node->ai_ttl});
    }
    if (answer) ares_freeaddrinfo(answer);
    conclude(question, status, life);
  }

  static void on_services(void* context, int status, int /*timeouts*/, unsigned char* packet,
                          int size) {
    const std::unique_ptr<Query> query{static_cast<Query*>(context)};
    const std::scoped_lock lock{query->engine->mutex_};
    ares_srv_reply* records = nullptr;
    if (status == ARES_SUCCESS) status = ares_parse_srv_reply(packet, size, &records);
    for (const ares_srv_reply* record = records; record; record = record->next) {
      if (auto server = HostPort::parse(record->host, record->port)) {
        query->question->services.push_back(std::move(*server));
      }
    }
    ares_free_data(records);
    conclude(*query->question, status, service_life);
  }

  static void conclude(Question& question, int status, Seconds life) {
    question.error = ares_strerror(status == ARES_SUCCESS ? ARES_ENODATA : status);
    question.expires = io::now() + std::max(life, shortest_life);
    question.answered = true;
    if (status != ARES_EDESTRUCTION) io::wake_all(question.askers);
    question.askers.clear();
  }

  void send_queries() {
    std::unique_lock lock{mutex_};
    auto queries = std::exchange(unsent_, {});
    lock.unlock();
    // Sorting would connect a socket to each address, before any guard has seen it.
    const ares_addrinfo_hints hints{.ai_flags = ARES_AI_NOSORT, .ai_family = AF_UNSPEC};
    for (std::unique_ptr<Query>& query : queries) {
      const Topic topic = query->topic;
      if (topic.wants_services) {
        ares_search(channel_, topic.name.c_str(), ns_c_in, ns_t_srv, on_services, query.release());
      } else {
        ares_getaddrinfo(channel_, topic.name.c_str(), nullptr, &hints, on_addresses,
                         query.release());
      }
    }
  }

  void run(const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      std::vector<pollfd> watched{{.fd = bell_.get(), .events = POLLIN}};
      for (const auto& [fd, events] : sockets_) watched.push_back({.fd = fd, .events = events});
      timeval wait{};
      const bool has_deadline = ares_timeout(channel_, nullptr, &wait) != nullptr;
      ::poll(
          watched.data(), watched.size(),
          has_deadline ? static_cast<int>((wait.tv_sec * 1000) + (wait.tv_usec / 1000) + 1) : -1);
      for (const pollfd& socket : std::span{watched}.subspan(1)) {
        ares_process_fd(channel_, (socket.revents & ~POLLOUT) != 0 ? socket.fd : ARES_SOCKET_BAD,
                        (socket.revents & POLLOUT) != 0 ? socket.fd : ARES_SOCKET_BAD);
      }
      ares_process_fd(channel_, ARES_SOCKET_BAD, ARES_SOCKET_BAD);
      eventfd_t rings = 0;
      if (::eventfd_read(bell_.get(), &rings) == 0) send_queries();
    }
  }

  ares_channel channel_ = nullptr;
  net::Descriptor bell_{::eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)};
  std::map<int, short> sockets_;

  std::mutex mutex_;
  std::map<Topic, std::shared_ptr<Question>> questions_;
  std::vector<std::unique_ptr<Query>> unsent_;
  std::jthread thread_;
};

Resolver::Resolver(const std::vector<Endpoint>& servers)
    : engine_{std::make_unique<Engine>(servers)} {}
Resolver::~Resolver() = default;

io::Task<Result<std::vector<Address>>> Resolver::addresses(io::Loop& loop, std::string host) {
  if (const auto address = Address::parse(host)) co_return std::vector{*address};
  const Topic topic{.name = std::move(host)};
  const auto question = co_await engine_->answer(loop, topic);
  if (question->addresses.empty()) co_return Error{question->error};
  co_return question->addresses;
}

io::Task<Result<std::vector<HostPort>>> Resolver::services(io::Loop& loop, std::string name) {
  const Topic topic{.name = std::move(name), .wants_services = true};
  const auto question = co_await engine_->answer(loop, topic);
  if (question->services.empty()) co_return Error{question->error};
  co_return question->services;
}

}  // namespace dbdcm::io
