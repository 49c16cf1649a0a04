#include "daemon/io/resolver.hpp"

#include <map>
#include <mutex>
#include <thread>

#include "daemon/io/async_event.hpp"
#include "daemon/io/dns_channel.hpp"
#include "net/clock.hpp"

namespace dbdcm::io {
namespace {

constexpr std::size_t most_cached_names = 10'000;
constexpr Seconds shortest_life = 1s;
constexpr Seconds longest_life = 5min;

}  // namespace

class Resolver::Cache {
 public:
  explicit Cache(const std::vector<Endpoint>& servers) : channel_{loop_, servers} {}
  Cache(const Cache&) = delete;
  Cache& operator=(const Cache&) = delete;
  // NOLINTNEXTLINE(bugprone-exception-escape): only at exit, and only with no memory left
  ~Cache() { loop_.stop(); }

  Task<DnsAnswer> answer(Loop& loop, DnsQuestion question, Duration oldest) {
    AsyncEvent event{loop};
    const std::shared_ptr<Entry> entry = find_or_ask(question, oldest, event.waker());
    while (!entry->is_answered) co_await event.wait();
    co_return entry->answer;
  }

 private:
  struct Entry {
    /// Once it is set, the answer no longer changes.
    std::atomic<bool> is_answered = false;
    DnsAnswer answer;
    Instant asked = net::now();
    Instant expires = never;
    std::vector<Waker> askers;
  };

  std::shared_ptr<Entry> find_or_ask(const DnsQuestion& question, Duration oldest,
                                     const Waker& waker) {
    const std::scoped_lock lock{mutex_};
    if (entries_.size() >= most_cached_names) entries_.clear();
    std::shared_ptr<Entry>& entry = entries_[question];
    if (!entry || net::now() >= entry->expires ||
        (entry->is_answered && net::now() - entry->asked > oldest)) {
      entry = std::make_shared<Entry>();
      loop_.post([this, question, entry] {
        channel_.ask(question,
                     [this, entry](DnsAnswer answer) { keep(*entry, std::move(answer)); });
      });
    }
    if (!entry->is_answered) entry->askers.push_back(waker);
    return entry;
  }

  void keep(Entry& entry, DnsAnswer answer) {
    const std::scoped_lock lock{mutex_};
    entry.expires = net::now() + std::clamp(answer.time_to_live, shortest_life, longest_life);
    entry.answer = std::move(answer);
    entry.is_answered = true;
    wake_all(std::exchange(entry.askers, {}));
  }

  std::mutex mutex_;
  std::map<DnsQuestion, std::shared_ptr<Entry>> entries_;
  Loop loop_;
  DnsChannel channel_;
  std::jthread thread_{[this] { loop_.run(); }};
};

Resolver::Resolver(const std::vector<Endpoint>& servers)
    : cache_{std::make_unique<Cache>(servers)} {}
Resolver::~Resolver() = default;

Task<Result<std::vector<Address>>> Resolver::addresses(Loop& loop, std::string host,
                                                       Duration oldest) {
  if (const auto address = Address::parse(host)) co_return std::vector{*address};
  const DnsQuestion question{.name = std::move(host)};
  DnsAnswer answer = co_await cache_->answer(loop, question, oldest);
  if (answer.addresses.empty()) co_return Error{answer.error};
  co_return std::move(answer.addresses);
}

Task<Result<std::vector<HostPort>>> Resolver::services(Loop& loop, std::string name,
                                                       Duration oldest) {
  const DnsQuestion question{.name = std::move(name), .wants_services = true};
  DnsAnswer answer = co_await cache_->answer(loop, question, oldest);
  if (answer.services.empty()) co_return Error{answer.error};
  co_return std::move(answer.services);
}

}  // namespace dbdcm::io
