#include "tools/icpctl/preload_mesh.hpp"

#include <atomic>
#include <thread>

#include "base/units.hpp"
#include "tools/icpctl/admin_client.hpp"
#include "tools/icpctl/icp_client.hpp"
#include "tools/icpctl/transfer.hpp"

namespace dbdcm::icpctl {
namespace {

/// How many nodes are spoken to at once about one URL. Each exchange is brief.
constexpr std::size_t most_nodes_at_once = 64;
/// A link that a transfer has filled loses some datagrams, so one silence means little.
constexpr unsigned most_silent_queries = 5;
constexpr Millis longest_query_pause = 500ms;

/// One node's progress with one URL.
class NodeLoad {
 public:
  NodeLoad(const Options& options, const MeshMember& node, const http::Url& url, std::string key)
      : options_{options}, node_{node}, url_{url}, key_{std::move(key)} {}

  /// Leaves after the head. A node goes on with a fetch that it is storing.
  void begin() {
    const auto done = request({}, false);
    if (!done) return end(done.error().message);
    result_.has_answered = true;
    if (auto why = why_not_stored(done->head)) return end(*why);
    result_.bytes =
        parse_decimal(done->head.fields.first("Content-Length").value_or("")).value_or(0);
  }

  void query() {
    const auto reply = ask(node_.icp, key_, true, options_.timeout);
    if (!reply) {
      if (++silent_queries_ == most_silent_queries) end(reply.error().message);
      return;
    }
    silent_queries_ = 0;
    if (reply->body.answer == icp::Answer::hit) return end("");
    if (!reply->body.is_hit()) read_back();
  }

  void end(std::string failure) {
    result_.failure = std::move(failure);
    has_ended_ = true;
  }

  bool has_ended() const { return has_ended_; }
  const Loading& result() const { return result_; }

 private:
  /// A node does not own up over ICP to what it keeps from the mesh. Only then is a body read.
  void read_back() {
    http::Fields fields;
    fields.add("Cache-Control", "only-if-cached");
    const auto done = request(std::move(fields), true);
    if (!done) return end(done.error().message);
    end(why_not_stored(done->head) ? "the node gave up the fetch, or has not kept a fresh copy"
                                   : "");
  }

  Result<Transfer> request(http::Fields fields, bool reads_body) const {
    fields.add("Accept-Proxy-Redirect", "0");
    return transfer(
        node_.http, "GET", url_, fields, options_.transfer_timeout,
        [reads_body](const http::ResponseHead&, std::string_view) { return reads_body; });
  }

  const Options& options_;
  const MeshMember& node_;
  const http::Url& url_;
  std::string key_;
  Loading result_;
  unsigned silent_queries_ = 0;
  bool has_ended_ = false;
};

/// Takes a step for each load that has not ended, and returns whether all have ended now.
bool advance_loads(std::vector<NodeLoad>& loads, void (NodeLoad::*step)()) {
  std::atomic<std::size_t> next = 0;
  std::vector<std::jthread> workers(std::min(loads.size(), most_nodes_at_once));
  for (std::jthread& worker : workers) {
    worker = std::jthread{[&] {
      for (std::size_t i = next++; i < loads.size(); i = next++) {
        if (!loads[i].has_ended()) (loads[i].*step)();
      }
    }};
  }
  workers.clear();
  return std::ranges::all_of(loads, &NodeLoad::has_ended);
}

/// ICP takes the key that the node's rules make of a URL.
Result<std::string> key_under_rules(const Options& options, const http::Url& url) {
  const auto answer =
      ask_admin(options, "/api/explain?url=" + percent_escape(url.text(), "%&+#=?;"));
  if (!answer) return answer.error();
  std::string key = answer->value("key", url.text());
  if (key.size() > icp::longest_url) return Error{"the URL is too long for the mesh"};
  return key;
}

}  // namespace

Result<LiveMesh> find_live_mesh(const Options& options) {
  const auto admin = find_admin(options);
  if (!admin) return admin.error();
  const auto answer = probe_peers(options);
  if (!answer) return answer.error();
  LiveMesh mesh;
  for (const Json& peer : answer->value("peers", Json::array())) {
    const std::string state = peer.value("state", "");
    auto http = Endpoint::parse(peer.value("http", ""));
    auto icp = Endpoint::parse(peer.value("icp", ""));
    if ((state != "self" && state != "dbdcm") || !http || !icp) {
      mesh.left_out.push_back(fmt::format("{} ({})", peer.value("name", ""), state));
      continue;
    }
    // A node that listens on every address may not know its own.
    if (icp->address.is_wildcard()) http->address = icp->address = admin->address;
    mesh.members.push_back({.http = *http, .icp = *icp});
  }
  if (!mesh.members.empty()) return mesh;
  return Error{
      fmt::format("the node at {} is a lone cache; preload it with --proxy", admin->text())};
}

std::vector<Loading> load_together(const Options& options, std::span<const MeshMember> nodes,
                                   const std::string& url, Millis time_limit) {
  const auto parsed = http::Url::parse(url);
  const auto key = parsed ? key_under_rules(options, *parsed) : parsed.error();
  // The nodes are not to blame, so this does not count as their silence.
  if (!key) return {nodes.size(), {.failure = key.error().message, .has_answered = true}};
  std::vector<NodeLoad> loads;
  loads.reserve(nodes.size());
  for (const MeshMember& node : nodes) loads.emplace_back(options, node, *parsed, *key);

  const Instant start = Instant::clock::now();
  advance_loads(loads, &NodeLoad::begin);
  for (Millis pause = 5ms; !advance_loads(loads, &NodeLoad::query) &&
                           std::chrono::floor<Millis>(Instant::clock::now() - start) < time_limit;
       pause = std::min(2 * pause, longest_query_pause)) {
    std::this_thread::sleep_for(pause);
  }
  std::vector<Loading> results;
  results.reserve(loads.size());
  for (NodeLoad& load : loads) {
    if (!load.has_ended()) load.end("not complete after " + format_duration(time_limit));
    results.push_back(load.result());
  }
  return results;
}

}  // namespace dbdcm::icpctl
