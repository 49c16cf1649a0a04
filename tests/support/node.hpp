#pragma once

#include <deque>
#include <memory>

#include "support/client.hpp"
#include "support/process.hpp"

namespace dbdcm::scenario {

inline constexpr std::uint16_t http_port = 23128;
inline constexpr std::uint16_t admin_port = 23129;
inline constexpr std::uint16_t icp_port = 23130;
inline constexpr std::uint16_t reverse_port = 23180;

/// A loopback address that no other test uses, so that ports need no finding.
Address new_host();

/// Lines such as `cache.memory = "1MB"`. A later one replaces an earlier one with the same key.
using Settings = std::vector<std::string>;

/// A real dbdcmd. When it goes, it must stop cleanly.
class Node {
 public:
  /// With `network`, it runs in the network namespace of that process.
  Node(std::string its_name, const Address& its_host, std::optional<int> network = {});
  explicit Node(const Settings& settings = {}) : Node{"a", new_host()} { start(settings); }
  Node(const Node&) = delete;
  Node& operator=(const Node&) = delete;
  ~Node() { stop(); }

  /// Adds to the settings, and returns the file.
  fs::path configure(const Settings& settings);
  /// Waits until it is ready. `wrapper` is a command to run it under.
  void start(const Settings& settings = {}, std::vector<std::string> wrapper = {});
  void stop();
  void kill();
  void restart(const Settings& settings = {});
  /// Sends SIGUSR2, and returns whether a new process has taken over. process() is then that one.
  bool upgrade();
  /// The process before the last upgrade. It must have ended cleanly when the node stops.
  Process& old_process() { return *old_processes_.back(); }
  Process& process() { return *process_; }

  /// Restarts it as a reverse listener for this origin, to which connect() then speaks HTTP/2.
  void switch_to_http2(std::string_view origin_url);
  Client connect() const { return uses_http2_ ? Client::over_http2(reverse) : Client{http}; }
  Response get(std::string_view url, const Headers& headers = {}) const {
    return connect().get(url, headers);
  }
  Response send(std::string_view method, std::string_view url, const Headers& headers = {},
                std::string_view body = {}) const;
  /// Sends a GET, and leaves the answer to be received.
  Client ask(std::string_view url, const Headers& headers = {}) const;
  bool has(std::string_view url, Headers headers = {}) const;

  /// The sum of the samples whose series holds this text.
  std::uint64_t metric(std::string_view part) const;
  bool metric_reaches(std::string_view part, std::uint64_t value) const;
  /// Waits until this many requests sleep on fills that have no head yet.
  bool has_waiting(std::uint64_t requests) const {
    return metric_reaches("dbdcm_waiting_requests", requests);
  }
  std::string log() const { return read_file(folder / "stderr"); }
  /// Waits for a message, which a thread of its own writes a moment after the event.
  bool logs(std::string_view text) const {
    return eventually([&] { return log().find(text) != std::string::npos; });
  }

  /// Its entry for a peer list.
  std::string as_peer(std::string_view more = "") const;

  const std::string name;
  const Address host;
  const Endpoint http{host, http_port};
  const Endpoint icp{host, icp_port};
  const Endpoint reverse{host, reverse_port};
  const fs::path folder = scratch() / host.text();
  /// The program that the next start runs.
  fs::path daemon = program("dbdcmd");

 private:
  Endpoint admin() const;

  std::optional<int> network_;
  /// An admin port elsewhere would need a token.
  Address loopback_ = host.is_loopback() ? host : new_host();
  Settings settings_;
  bool uses_http2_ = false;
  std::unique_ptr<Process> process_;
  std::vector<std::unique_ptr<Process>> old_processes_;
};

/// The setting for a reverse listener at the node's `reverse`.
std::string reverse_for(const Node& node, std::string_view origin_url);

/// Nodes that list each other, and have met.
class Mesh {
 public:
  /// `other_peers` are further entries for the peer list.
  explicit Mesh(std::size_t size, const Settings& settings = {},
                const std::vector<std::string>& other_peers = {});

  /// The same in two steps, for nodes that the caller adds in between.
  Mesh() = default;
  void start(const Settings& settings, std::vector<std::string> peers = {});

  Node& operator[](std::size_t place) { return nodes.at(place); }
  std::uint64_t metric(std::string_view part) const;
  bool have_met() const;

  /// The name of the URL's owner in the eyes of one node, and the names that this owner lists.
  std::string owner(const std::string& url, std::size_t asked = 0) const;
  std::vector<std::string> holders(const std::string& url, std::size_t asked = 0) const;
  /// A URL that starts with `prefix` and belongs to this node.
  std::string url_owned_by(std::size_t place, const std::string& prefix) const;

  std::deque<Node> nodes;
};

}  // namespace dbdcm::scenario
