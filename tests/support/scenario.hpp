#pragma once

#include <random>
#include <set>

#include <fmt/format.h>

#include "base/text.hpp"
#include "base/units.hpp"
#include "support/node.hpp"
#include "support/origin.hpp"

// A scenario is a short story with an origin, real daemons and clients on loopback.
namespace dbdcm::scenario {

using testing::AllOf;
using testing::ContainsRegex;
using testing::Each;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::Not;

struct WithOrigin : testing::Test {
  Origin origin{new_host()};
};

struct OneNode : WithOrigin {
  Node node;
};

/// Each scenario runs over HTTP/1.1 through the forward proxy, and over HTTP/2 through a reverse
/// listener.
struct OverBothVersions : OneNode, testing::WithParamInterface<bool> {
  OverBothVersions() {
    if (GetParam()) node.switch_to_http2(origin.url());
  }
};

inline std::string version_name(const testing::TestParamInfo<bool>& is_http2) {
  return is_http2.param ? "Http2" : "Http1";
}

/// The path of a URL, which is what an Origin counts requests by.
inline std::string path_of(const std::string& url) {
  return url.substr(url.find('/', 7));
}

inline void send_datagram(int fd, const Endpoint& to, std::string_view bytes) {
  EXPECT_FALSE(net::send_packet(fd, to, bytes));
}

/// Clients that have each sent a GET.
inline std::vector<Client> crowd(const Node& node, std::size_t size, const std::string& url,
                                 const Headers& headers = {}) {
  std::vector<Client> clients;
  while (clients.size() < size) clients.push_back(node.ask(url, headers));
  return clients;
}

inline std::vector<Response> receive_all(std::vector<Client>& clients) {
  std::vector<Response> responses(clients.size());
  std::vector<std::jthread> readers;
  readers.reserve(clients.size());
  for (std::size_t i = 0; i < clients.size(); ++i) {
    readers.emplace_back([&, i] { responses[i] = clients[i].receive(); });
  }
  readers.clear();
  return responses;
}

}  // namespace dbdcm::scenario
