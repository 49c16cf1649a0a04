#pragma once

#include <fmt/ranges.h>

#include "protocol/cache/content_digest.hpp"
#include "support/https.hpp"

namespace dbdcm::scenario {

/// In hex. `digits` is the length that the algorithm gives.
inline std::string hash_of(std::string_view bytes, std::string_view algorithm = "sha256",
                           std::size_t digits = 64) {
  cache::DigestCheck check{cache::ContentDigest::of(algorithm, std::string(digits, '0')).value()};
  check.add(bytes);
  return check.value().substr(algorithm.size() + 1);
}

/// Three nodes, each with a mirror of one registry at its `reverse` address.
struct RegistryScenario : WithOrigin {
  /// `table` has the keys of the [[registry]] other than `listen`.
  void start(const std::string& table, const Settings& settings = {}) {
    for (const std::string name : {"a", "b", "c"}) {
      Node& node = mesh.nodes.emplace_back(name, new_host());
      node.configure(
          {fmt::format("registry = [{{ {}, listen = {} }}]", table, quote(node.reverse.text())),
           R"(log.access = "access.log")"});
    }
    mesh.start(settings);
  }
  std::string table_for(std::string_view kind, std::string_view more = "") const {
    return fmt::format("kind = {}, upstream = {}{}", quote(kind), quote(origin.url()), more);
  }

  Client ask(std::size_t node, std::string_view path, Headers headers = {},
             std::string_view method = "GET") {
    Client client{mesh[node].reverse};
    client.send(fmt::format("{} {} HTTP/1.1\r\nHost: mirror.test\r\n{}{}\r\n", method, path,
                            fmt::join(headers, "\r\n"), headers.empty() ? "" : "\r\n"));
    return client;
  }
  Response get(std::size_t node, std::string_view path, Headers headers = {}) {
    return ask(node, path, std::move(headers)).receive();
  }
  Response head(std::size_t node, std::string_view path, Headers headers = {}) {
    return ask(node, path, std::move(headers), "HEAD").receive("HEAD");
  }

  Mesh mesh;
};

inline Page status_page(int status) {
  return Page{"no", {}}.with_status(status);
}

}  // namespace dbdcm::scenario
