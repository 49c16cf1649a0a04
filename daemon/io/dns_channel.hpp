#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "base/address.hpp"
#include "daemon/io/timer.hpp"
#include "protocol/dns_search.hpp"

struct ares_channeldata;

namespace dbdcm::io {

struct DnsQuestion {
  std::string name;
  /// SRV records, in place of addresses.
  bool wants_services = false;
  auto operator<=>(const DnsQuestion&) const = default;
};

struct DnsAnswer {
  std::vector<Address> addresses;
  std::vector<HostPort> services;
  Seconds time_to_live{0};
  /// Why there is nothing, if there is nothing.
  std::string error;
  bool has_timed_out = false;
};

/// A c-ares channel whose sockets and timeouts a loop drives. Only that loop's thread may use it.
/// It keeps to /etc/resolv.conf as that was when it was made.
class DnsChannel {
 public:
  using Callback = std::function<void(DnsAnswer)>;

  DnsChannel(Loop& loop, const std::vector<Endpoint>& servers);
  /// Questions that are still open get no answer.
  ~DnsChannel();

  /// Looks in /etc/hosts, and then asks for each name of the search in turn. If the addresses of
  /// one family come late, the callback is called without them, and again with all.
  void ask(const DnsQuestion& question, Callback callback);

 private:
  struct Watched;
  struct Lookup;
  struct BothFamilies;
  using Handle = std::unique_ptr<ares_channeldata, void (*)(ares_channeldata*)>;

  Handle open(std::string lookups);
  void send(const std::shared_ptr<Lookup>& lookup);
  void ask_for_both_families(const std::string& name, Callback callback);
  void on_answer(const std::shared_ptr<Lookup>& lookup, DnsAnswer answer);
  void on_socket_state(int fd, bool reads, bool writes);
  void watch(const std::shared_ptr<Watched>& socket, bool for_writing);
  void process(int readable, int writable);
  void set_timer();

  Loop& loop_;
  SearchList search_list_;
  std::map<int, std::shared_ptr<Watched>> sockets_;
  Timer timer_;
  /// As it closes, c-ares may still report on a question, and no further one may be asked.
  bool is_closing_ = false;
  // Closing these calls on_socket_state(), so they come last.
  Handle hosts_file_;
  Handle channel_;
};

}  // namespace dbdcm::io
