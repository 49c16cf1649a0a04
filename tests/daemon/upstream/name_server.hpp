#pragma once

#include <map>
#include <mutex>
#include <thread>

#include <sys/socket.h>

#include "net/socket_address.hpp"
#include "support/scenario.hpp"

namespace dbdcm::scenario {

/// A DNS server over UDP whose records a test can change. It denies the names that it lacks.
class NameServer {
 public:
  struct Record {
    std::vector<Address> addresses;
    std::uint8_t ttl = 1;
    bool fails = false;
    bool is_silent = false;
    /// How many questions for AAAA it ignores before it answers one.
    std::size_t ignores_aaaa = 0;
  };

  explicit NameServer(const Endpoint& where)
      : endpoint{where}, socket_{std::move(*net::bind_socket(where, SOCK_DGRAM))} {}

  void set(const std::string& name, Record record) {
    const std::scoped_lock lock{mutex_};
    records_[name] = std::move(record);
  }
  /// Counts the questions for A records.
  std::size_t questions(const std::string& name) {
    const std::scoped_lock lock{mutex_};
    return questions_[name];
  }
  std::string setting() const { return "dns.servers = " + quote(endpoint.text()); }

  const Endpoint endpoint;

 private:
  static constexpr std::size_t header_size = 12;

  /// Empty for silence.
  std::string answer(const std::string& query) {
    std::string name;
    std::size_t at = header_size;
    while (const std::size_t size = static_cast<std::uint8_t>(query.at(at))) {
      name.append(name.empty() ? "" : ".").append(lowercase(query.substr(at + 1, size)));
      at += size + 1;
    }
    const std::string type_and_class = query.substr(at + 1, 4);
    const bool wants_v4 = type_and_class.at(1) == 1;
    const std::scoped_lock lock{mutex_};
    if (wants_v4) ++questions_[name];
    const bool is_known = records_.contains(name);
    const Record record = is_known ? records_.at(name) : Record{};
    if (record.is_silent) return {};
    if (!wants_v4 && record.ignores_aaaa > 0) {
      --records_.at(name).ignores_aaaa;
      return {};
    }

    std::string reply = query.substr(0, at + 5);
    reply[2] = '\x85';
    reply[3] = is_known ? '\x80' : '\x83';
    if (record.fails) reply[3] = '\x82';
    reply[11] = 0;
    for (const Address& address : record.addresses) {
      if (address.is_v4() != wants_v4) continue;
      ++reply[7];
      reply.append("\xc0\x0c").append(type_and_class).append(3, '\0');
      reply += {static_cast<char>(record.ttl), '\0', static_cast<char>(address.bytes().size())};
      reply.append(address.bytes().begin(), address.bytes().end());
    }
    return reply;
  }

  void serve(const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      const auto query = net::receive_packet(socket_.get(), 20ms);
      const std::string reply = query ? answer(query->bytes) : "";
      if (!reply.empty()) send_datagram(socket_.get(), query->from, reply);
    }
  }

  net::Descriptor socket_;
  std::mutex mutex_;
  std::map<std::string, Record> records_;
  std::map<std::string, std::size_t> questions_;
  std::jthread thread_{[this](const std::stop_token& stop) { serve(stop); }};
};

}  // namespace dbdcm::scenario
