#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "base/address.hpp"
#include "daemon/io/timer.hpp"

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
};

/// A c-ares channel whose sockets and timeouts a loop drives. Only that loop's thread may use it.
class DnsChannel {
 public:
  using Callback = std::function<void(DnsAnswer)>;

  DnsChannel(Loop& loop, const std::vector<Endpoint>& servers);
  /// Questions that are still open get no answer.
  ~DnsChannel();

  void ask(const DnsQuestion& question, Callback callback);

 private:
  struct Watched;

  void on_socket_state(int fd, bool reads, bool writes);
  void watch(const std::shared_ptr<Watched>& socket, bool for_writing);
  void process(int readable, int writable);

  Loop& loop_;
  ares_channeldata* channel_ = nullptr;
  std::map<int, std::shared_ptr<Watched>> sockets_;
  Timer timer_;
};

}  // namespace dbdcm::io
