#include "daemon/io/resolver.hpp"

#include <map>
#include <mutex>
#include <thread>

#include <fmt/format.h>

#include "daemon/io/async_event.hpp"
#include "daemon/io/dns_channel.hpp"
#include "daemon/io/resolver_files.hpp"
#include "daemon/telemetry/log.hpp"
#include "daemon/telemetry/throttle.hpp"
#include "net/clock.hpp"

namespace dbdcm::io {
namespace {

constexpr std::size_t most_cached_names = 10'000;
constexpr Seconds shortest_life = 1s;
constexpr Seconds longest_life = 5min;
constexpr Duration files_check_interval = 1s;

Failure unresolved(const DnsQuestion& question, const DnsAnswer& answer) {
  return {.kind = answer.has_timed_out ? Failure::Kind::dns_timeout : Failure::Kind::dns_error,
          .message = fmt::format("Cannot resolve {}: {}.", question.name, answer.error)};
}

}  // namespace

class Resolver::Cache {
 public:
  explicit Cache(const std::vector<Endpoint>& servers) : servers_{servers} {}
  Cache(const Cache&) = delete;
  Cache& operator=(const Cache&) = delete;
  // NOLINTNEXTLINE(bugprone-exception-escape): only at exit, and only with no memory left
  ~Cache() { loop_.stop(); }

  /// The answer is empty if it has not come within `patience` of the query's start.
  Task<DnsAnswer> answer(Loop& loop, DnsQuestion question, Duration oldest,
                         std::optional<Duration> patience = {}) {
    const std::shared_ptr<Entry> entry = find_or_ask(question, oldest);
    const Instant deadline = patience ? entry->asked + *patience : never;
    if (!entry->is_answered && net::now() < deadline) {
      AsyncEvent event{loop};
      add_asker(*entry, event.waker());
      while (!entry->is_answered && net::now() < deadline) co_await event.wait(deadline);
    }
    if (!entry->is_answered) co_return DnsAnswer{};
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

  std::shared_ptr<Entry> find_or_ask(const DnsQuestion& question, Duration oldest) {
    const std::scoped_lock lock{mutex_};
    if (entries_.size() >= most_cached_names) entries_.clear();
    std::shared_ptr<Entry>& entry = entries_[question];
    if (!entry || net::now() >= entry->expires ||
        (entry->is_answered && net::now() - entry->asked > oldest)) {
      entry = std::make_shared<Entry>();
      loop_.post([this, question, entry] {
        follow_files();
        open_.emplace(entry, question);
        ask(question, entry);
      });
    }
    return entry;
  }

  void add_asker(Entry& entry, const Waker& waker) {
    const std::scoped_lock lock{mutex_};
    if (!entry.is_answered) entry.askers.push_back(waker);
  }

  void ask(const DnsQuestion& question, const std::shared_ptr<Entry>& entry) {
    watch_files_until(net::now() + files_check_interval);
    channel_->ask(question, [this, question, entry](DnsAnswer answer) {
      if (entry->is_answered) return replace(question, entry, std::move(answer));
      open_.erase(entry);
      keep(*entry, std::move(answer));
      watch_files_until(entry->expires);
    });
  }

  /// The files are watched only while there are answers that depend on them, so an idle daemon
  /// sleeps.
  void watch_files_until(Instant time) {
    watched_until_ = std::max(watched_until_, time);
    if (net::now() < watched_until_ || !open_.empty()) {
      watcher_.fire_by(net::now() + files_check_interval);
    }
  }

  /// If the files have changed, this drops the answers and puts the open questions anew.
  void follow_files() {
    watch_files_until({});
    const ResolverFilesVersion version = resolver_files_version();
    if (version == files_version_) return;
    try {
      channel_ = std::make_unique<DnsChannel>(loop_, servers_);
    } catch (const std::runtime_error& error) {
      if (warnings_.passes()) log::warning("the former name servers stay: {}", error.what());
      return;
    }
    files_version_ = version;
    {
      const std::scoped_lock lock{mutex_};
      std::erase_if(entries_, [](const auto& each) { return each.second->is_answered.load(); });
    }
    // An answer from the hosts file comes at once, and changes the original.
    const auto open = open_;
    for (const auto& [entry, question] : open) ask(question, entry);
  }

  void keep(Entry& entry, DnsAnswer answer) {
    const std::scoped_lock lock{mutex_};
    entry.expires = net::now() + std::clamp(answer.time_to_live, shortest_life, longest_life);
    entry.answer = std::move(answer);
    entry.is_answered = true;
    wake_all(std::exchange(entry.askers, {}));
  }

  /// For the whole of an answer, of which `early` has a part.
  void replace(const DnsQuestion& question, const std::shared_ptr<Entry>& early, DnsAnswer answer) {
    const auto whole = std::make_shared<Entry>();
    keep(*whole, std::move(answer));
    watch_files_until(whole->expires);
    const std::scoped_lock lock{mutex_};
    const auto found = entries_.find(question);
    if (found != entries_.end() && found->second == early) found->second = whole;
  }

  std::mutex mutex_;
  std::map<DnsQuestion, std::shared_ptr<Entry>> entries_;
  Loop loop_;
  // Only the loop's thread uses these.
  std::vector<Endpoint> servers_;
  ResolverFilesVersion files_version_ = resolver_files_version();
  std::unique_ptr<DnsChannel> channel_ = std::make_unique<DnsChannel>(loop_, servers_);
  std::map<std::shared_ptr<Entry>, DnsQuestion> open_;
  Instant watched_until_;
  Timer watcher_{loop_, [this] { follow_files(); }};
  Throttle warnings_{1min};

  std::jthread thread_{[this] { loop_.run(); }};
};

Resolver::Resolver(const std::vector<Endpoint>& servers)
    : cache_{std::make_unique<Cache>(servers)} {}
Resolver::~Resolver() = default;

Task<Result<std::vector<Address>, Failure>> Resolver::addresses(Loop& loop, std::string host,
                                                                Duration oldest) {
  if (const auto address = Address::parse(host)) co_return std::vector{*address};
  const DnsQuestion question{.name = std::move(host)};
  DnsAnswer answer = co_await cache_->answer(loop, question, oldest);
  if (answer.addresses.empty()) co_return unresolved(question, answer);
  co_return std::move(answer.addresses);
}

Task<std::vector<Address>> Resolver::addresses_if_quick(Loop& loop, std::string host,
                                                        Duration patience) {
  const DnsQuestion question{.name = std::move(host)};
  DnsAnswer answer = co_await cache_->answer(loop, question, Duration::max(), patience);
  co_return std::move(answer.addresses);
}

Task<Result<std::vector<HostPort>, Failure>> Resolver::services(Loop& loop, std::string name,
                                                                Duration oldest) {
  const DnsQuestion question{.name = std::move(name), .wants_services = true};
  DnsAnswer answer = co_await cache_->answer(loop, question, oldest);
  if (answer.services.empty()) co_return unresolved(question, answer);
  co_return std::move(answer.services);
}

}  // namespace dbdcm::io
