#include "daemon/io/dns_channel.hpp"

// Later versions deprecate calls whose replacements the oldest version that we support lacks.
#define CARES_NO_DEPRECATED
#include <ares.h>
#include <arpa/nameser.h>
#include <boost/asio/posix/basic_stream_descriptor.hpp>
#include <fmt/format.h>

#include "daemon/io/asio.hpp"
#include "daemon/io/resolver_files.hpp"
#include "net/clock.hpp"
#include "net/socket_address.hpp"

namespace dbdcm::io {
namespace {

/// c-ares 1.18 does not report the time to live of an SRV record.
constexpr Seconds service_life = 2s;
/// How long the addresses of one family wait for those of the other (RFC 8305 §3).
constexpr Duration resolution_delay = 50ms;

/// `context` is the callback, which c-ares has been carrying.
void conclude(void* context, int status, DnsAnswer answer) {
  const std::unique_ptr<DnsChannel::Callback> callback{static_cast<DnsChannel::Callback*>(context)};
  answer.error = ares_strerror(status == ARES_SUCCESS ? ARES_ENODATA : status);
  answer.has_timed_out = status == ARES_ETIMEOUT;
  if (status != ARES_EDESTRUCTION) (*callback)(std::move(answer));
}

void on_addresses(void* context, int status, int /*timeouts*/, ares_addrinfo* found) {
  DnsAnswer answer{.time_to_live = status == ARES_SUCCESS ? Seconds::max() : 0s};
  for (const ares_addrinfo_node* node = found ? found->nodes : nullptr; node;
       node = node->ai_next) {
    answer.addresses.push_back(net::endpoint_of(node->ai_addr).address);
    answer.time_to_live = std::min(answer.time_to_live, Seconds{node->ai_ttl});
  }
  for (const ares_addrinfo_cname* alias = found ? found->cnames : nullptr; alias;
       alias = alias->next) {
    answer.time_to_live = std::min(answer.time_to_live, Seconds{alias->ttl});
  }
  if (found) ares_freeaddrinfo(found);
  conclude(context, status, std::move(answer));
}

void on_services(void* context, int status, int /*timeouts*/, unsigned char* packet, int size) {
  DnsAnswer answer{.time_to_live = service_life};
  ares_srv_reply* records = nullptr;
  if (status == ARES_SUCCESS) status = ares_parse_srv_reply(packet, size, &records);
  for (const ares_srv_reply* record = records; record; record = record->next) {
    // A target is absolute, although c-ares gives it without its final dot.
    if (auto server = HostPort::parse(fmt::format("{}.", record->host), record->port)) {
      answer.services.push_back(std::move(*server));
    }
  }
  ares_free_data(records);
  conclude(context, status, std::move(answer));
}

void ask_for_addresses(ares_channeldata* channel, const std::string& name, int family,
                       DnsChannel::Callback callback) {
  // Sorting would connect a socket to each address, before any guard has seen it.
  const ares_addrinfo_hints hints{.ai_flags = ARES_AI_NOSORT, .ai_family = family};
  ares_getaddrinfo(channel, name.c_str(), nullptr, &hints, on_addresses,
                   new DnsChannel::Callback{std::move(callback)});
}

}  // namespace

struct DnsChannel::Lookup {
  DnsSearch search;
  bool wants_services;
  Callback callback;
  /// What is reported if no name has an answer: a timeout if there was one, or else the last error.
  DnsAnswer failure;
};

/// The questions for one name's A and AAAA records. Some servers never answer one of them.
struct DnsChannel::BothFamilies {
  BothFamilies(Loop& loop, Callback its_callback)
      : callback{std::move(its_callback)}, delay{loop, [this] { report(); }} {}

  void add(DnsAnswer answer) {
    --open;
    if (!answer.addresses.empty()) {
      has_news = true;
      all.addresses.insert(all.addresses.end(), answer.addresses.begin(), answer.addresses.end());
      all.time_to_live = std::min(all.time_to_live, answer.time_to_live);
    } else if (!all.has_timed_out) {
      all.error = std::move(answer.error);
      all.has_timed_out = answer.has_timed_out;
    }
    if (open > 0) return delay.fire_at(has_news ? net::now() + resolution_delay : never);
    if (has_news || all.addresses.empty()) report();
  }

  void report() {
    delay.cancel();
    has_news = false;
    callback(all);
  }

  Callback callback;
  Timer delay;
  DnsAnswer all{.time_to_live = Seconds::max()};
  int open = 2;
  bool has_news = false;
};

/// A socket that c-ares owns. Both arrays are indexed by whether they are about writing.
struct DnsChannel::Watched {
  Watched(Loop& loop, int fd) : descriptor{executor_of(loop), fd} {}

  asio::posix::basic_stream_descriptor<Executor> descriptor;
  std::array<bool, 2> is_wanted{};
  std::array<bool, 2> is_awaited{};
};

DnsChannel::DnsChannel(Loop& loop, const std::vector<Endpoint>& servers)
    : loop_{loop},
      search_list_{system_search_list()},
      timer_{loop, [this] { process(ARES_SOCKET_BAD, ARES_SOCKET_BAD); }},
      hosts_file_{open("f")},
      channel_{open("b")} {
  std::string list;
  for (const Endpoint& server : servers) list += (list.empty() ? "" : ",") + server.text();
  if (!list.empty()) ares_set_servers_ports_csv(channel_.get(), list.c_str());
}

DnsChannel::~DnsChannel() {
  is_closing_ = true;
}

/// `lookups` is "f" for the hosts file, or "b" for DNS. c-ares is given no domains to search, since
/// it would stop at the first that fails, and its versions differ on absolute names.
DnsChannel::Handle DnsChannel::open(std::string lookups) {
  ares_options options{.flags = ARES_FLAG_NOSEARCH, .timeout = 2000, .tries = 2, .ndots = 1};
  options.lookups = lookups.data();
  options.sock_state_cb_data = this;
  options.sock_state_cb = [](void* self, ares_socket_t fd, int reads, int writes) {
    static_cast<DnsChannel*>(self)->on_socket_state(fd, reads != 0, writes != 0);
  };
  int given = ARES_OPT_FLAGS | ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES | ARES_OPT_NDOTS |
              ARES_OPT_DOMAINS | ARES_OPT_LOOKUPS | ARES_OPT_SOCK_STATE_CB;
#ifdef ARES_OPT_QUERY_CACHE
  // Later versions have a cache, which this turns off. Resolver has one that can be bypassed.
  given |= ARES_OPT_QUERY_CACHE;
  // They also use EDNS, unless the flags that they are given leave it out.
  options.flags |= ARES_FLAG_EDNS;
#endif
  ares_channeldata* channel = nullptr;
  const int status = ares_init_options(&channel, &options, given);
  if (status != ARES_SUCCESS) {
    throw std::runtime_error{fmt::format("cannot set up DNS: {}", ares_strerror(status))};
  }
  return {channel, ares_destroy};
}

void DnsChannel::ask(const DnsQuestion& question, Callback callback) {
  const auto lookup = std::make_shared<Lookup>(Lookup{.search = {question.name, search_list_},
                                                      .wants_services = question.wants_services,
                                                      .callback = std::move(callback)});
  if (question.wants_services) return send(lookup);
  const std::string host = question.name.substr(0, question.name.find_last_not_of('.') + 1);
  ask_for_addresses(hosts_file_.get(), host, AF_UNSPEC, [this, lookup](DnsAnswer answer) {
    answer.addresses.empty() ? send(lookup) : lookup->callback(std::move(answer));
  });
}

void DnsChannel::send(const std::shared_ptr<Lookup>& lookup) {
  const std::string name = lookup->search.name();
  Callback callback = [this, lookup](DnsAnswer answer) { on_answer(lookup, std::move(answer)); };
  if (lookup->wants_services) {
    ares_query(channel_.get(), name.c_str(), ns_c_in, ns_t_srv, on_services,
               new Callback{std::move(callback)});
  } else {
    ask_for_both_families(name, std::move(callback));
  }
  set_timer();
}

void DnsChannel::ask_for_both_families(const std::string& name, Callback callback) {
  const auto both = std::make_shared<BothFamilies>(loop_, std::move(callback));
  for (const int family : {AF_INET, AF_INET6}) {
    ask_for_addresses(channel_.get(), name, family,
                      [both](DnsAnswer answer) { both->add(std::move(answer)); });
  }
}

void DnsChannel::on_answer(const std::shared_ptr<Lookup>& lookup, DnsAnswer answer) {
  using enum DnsSearch::Outcome;
  if (is_closing_) return;
  if (!answer.addresses.empty() || !answer.services.empty()) {
    return lookup->callback(std::move(answer));
  }
  const bool goes_on = lookup->search.advance(answer.has_timed_out ? timeout : no_answer);
  if (!lookup->failure.has_timed_out) {
    lookup->failure = {.error = std::move(answer.error), .has_timed_out = answer.has_timed_out};
  }
  goes_on ? send(lookup) : lookup->callback(lookup->failure);
}

void DnsChannel::on_socket_state(int fd, bool reads, bool writes) {
  std::shared_ptr<Watched>& socket = sockets_[fd];
  if (!socket) socket = std::make_shared<Watched>(loop_, fd);
  socket->is_wanted = {reads, writes};
  watch(socket, false);
  watch(socket, true);
  if (reads || writes) return;
  socket->descriptor.release();  // c-ares is about to close it.
  sockets_.erase(fd);
}

void DnsChannel::watch(const std::shared_ptr<Watched>& socket, bool for_writing) {
  if (!socket->is_wanted[for_writing] || std::exchange(socket->is_awaited[for_writing], true)) {
    return;
  }
  auto& descriptor = socket->descriptor;
  descriptor.async_wait(for_writing ? descriptor.wait_write : descriptor.wait_read,
                        [this, socket, for_writing](boost::system::error_code) {
                          socket->is_awaited[for_writing] = false;
                          if (!socket->is_wanted[for_writing]) return;
                          const int fd = socket->descriptor.native_handle();
                          for_writing ? process(ARES_SOCKET_BAD, fd) : process(fd, ARES_SOCKET_BAD);
                          watch(socket, for_writing);
                        });
}

void DnsChannel::process(int readable, int writable) {
  ares_process_fd(channel_.get(), readable, writable);
  set_timer();
}

void DnsChannel::set_timer() {
  timeval left{};
  timer_.fire_at(ares_timeout(channel_.get(), nullptr, &left)
                     ? net::now() + Seconds{left.tv_sec} + std::chrono::microseconds{left.tv_usec}
                     : never);
}

}  // namespace dbdcm::io
