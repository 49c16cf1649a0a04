#include "tools/icpctl/preload.hpp"

#include <algorithm>
#include <mutex>
#include <thread>

#include "tools/dcmlab/report/progress.hpp"
#include "tools/icpctl/icp_client.hpp"
#include "tools/icpctl/preload_list.hpp"
#include "tools/icpctl/preload_mesh.hpp"
#include "tools/icpctl/report.hpp"
#include "tools/icpctl/transfer.hpp"

namespace dbdcm::icpctl {
namespace {

/// After this many unanswered requests in a row a node is skipped. Otherwise each of its URLs would
/// cost a whole timeout.
constexpr unsigned most_unanswered = 3;

/// Spreads work evenly over time. Unused time earns no credit, so no burst follows a pause.
class RateLimiter {
 public:
  explicit RateLimiter(double per_second) : per_second_{per_second} {}

  void wait_for(std::size_t amount) {
    if (per_second_ == 0) return;
    const std::chrono::duration<double> cost{static_cast<double>(amount) / per_second_};
    std::unique_lock lock{mutex_};
    const Instant turn = std::max(free_at_, Instant::clock::now());
    free_at_ = turn + std::chrono::ceil<Duration>(cost);
    lock.unlock();
    std::this_thread::sleep_until(turn);
  }

 private:
  double per_second_;
  std::mutex mutex_;
  Instant free_at_;
};

class Preloader {
 public:
  Preloader(const Options& options, const PreloadOptions& preloading,
            const std::vector<Endpoint>& nodes, std::vector<PreloadItem> items)
      : options_{options},
        items_{std::move(items)},
        time_limit_{preloading.time_limit},
        requests_{preloading.rate},
        bytes_{static_cast<double>(preloading.bandwidth)},
        totals_(nodes.size()) {
    for (std::size_t i = 0; i < nodes.size(); ++i) totals_[i].node = nodes[i];
    report_.json["failures"] = Json::array();
  }

  /// The items that name no node go to all of the mesh, whose members must be the nodes.
  void use_mesh(LiveMesh mesh) {
    members_ = std::move(mesh.members);
    for (const std::string& peer : mesh.left_out) report_.line("left out: {}", peer);
    report_.json["left_out"] = mesh.left_out;
  }

  Verdict run(std::uint32_t parallel) {
    {
      lab::Progress progress{1, options_.json, lab::Progress::brief};
      progress.begin_stage(fmt::format("{} URLs", items_.size()));
      std::vector<std::jthread> workers(std::min<std::size_t>(parallel, items_.size()));
      for (std::jthread& worker : workers) worker = std::jthread{[&] { work(progress); }};
    }
    std::size_t loaded = 0;
    std::size_t failed = 0;
    for (const NodeTotals& totals : totals_) {
      report_.line("{}: {} loaded, {} bytes; {} failed", totals.node.text(), totals.loaded,
                   totals.bytes, totals.failed);
      report_.json["nodes"].push_back({{"node", totals.node.text()},
                                       {"loaded", totals.loaded},
                                       {"bytes", totals.bytes},
                                       {"failed", totals.failed}});
      loaded += totals.loaded;
      failed += totals.failed;
    }
    report_.json["loaded"] = loaded;
    report_.json["failed"] = failed;
    return report_.end(failed == 0 ? Verdict::yes : Verdict::no);
  }

 private:
  struct NodeTotals {
    Endpoint node;
    std::size_t loaded = 0;
    std::size_t failed = 0;
    std::uint64_t bytes = 0;
    unsigned unanswered = 0;
  };

  void work(lab::Progress& progress) {
    std::unique_lock lock{mutex_};
    while (next_ < items_.size()) {
      progress.show(static_cast<double>(next_) / static_cast<double>(items_.size()));
      const PreloadItem& item = items_[next_++];
      item.node ? load_at_one(item, lock) : load_at_all(item, lock);
    }
  }

  // These two release the lock while they wait for the nodes.
  void load_at_one(const PreloadItem& item, std::unique_lock<std::mutex>& lock) {
    NodeTotals& totals = totals_[item.node.value()];
    if (skips(totals, item)) return;
    lock.unlock();
    bool has_answered = false;
    const auto done = fetch(totals.node, item.url, has_answered);
    lock.lock();
    record(totals, item,
           {.failure = done ? why_not_stored(done->head).value_or("") : done.error().message,
            .bytes = done ? done->bytes : 0,
            .has_answered = done || has_answered});
  }

  void load_at_all(const PreloadItem& item, std::unique_lock<std::mutex>& lock) {
    std::vector<MeshMember> asked;
    std::vector<std::size_t> places;
    for (std::size_t i = 0; i < members_.size(); ++i) {
      if (skips(totals_[i], item)) continue;
      asked.push_back(members_[i]);
      places.push_back(i);
    }
    lock.unlock();
    requests_.wait_for(1);
    const std::vector<Loading> results = load_together(options_, asked, item.url, time_limit_);
    lock.lock();
    for (std::size_t i = 0; i < places.size(); ++i) record(totals_[places[i]], item, results[i]);
  }

  bool skips(NodeTotals& totals, const PreloadItem& item) {
    if (totals.unanswered < most_unanswered) return false;
    fail(totals, item, "not tried, since the node does not answer");
    return true;
  }

  void record(NodeTotals& totals, const PreloadItem& item, const Loading& loading) {
    totals.unanswered = loading.has_answered ? 0 : totals.unanswered + 1;
    if (!loading.failure.empty()) return fail(totals, item, loading.failure);
    ++totals.loaded;
    totals.bytes += loading.bytes;
  }

  Result<Transfer> fetch(const Endpoint& node, const std::string& text, bool& has_answered) {
    const auto url = http::Url::parse(text);
    if (!url) return url.error();
    http::Fields fields;
    fields.add("Accept-Proxy-Redirect", "0");
    requests_.wait_for(1);
    return transfer(node, "GET", *url, fields, options_.transfer_timeout,
                    [&](const http::ResponseHead&, std::string_view bytes) {
                      has_answered = true;
                      bytes_.wait_for(bytes.size());
                      return true;
                    });
  }

  void fail(NodeTotals& totals, const PreloadItem& item, const std::string& why) {
    ++totals.failed;
    report_.line("failed at {}: {}: {}", totals.node.text(), item.url, why);
    if (!options_.json) return;
    report_.json["failures"].push_back(
        {{"node", totals.node.text()}, {"url", item.url}, {"reason", why}});
  }

  const Options& options_;
  const std::vector<PreloadItem> items_;
  std::vector<MeshMember> members_;
  Millis time_limit_;
  RateLimiter requests_;
  RateLimiter bytes_;
  std::mutex mutex_;
  std::size_t next_ = 0;
  std::vector<NodeTotals> totals_;
  Report report_{options_};
};

/// Assigns the items that name no node: to the nodes in turn, or with `everywhere` to all of them.
std::vector<PreloadItem> assign_nodes(std::vector<PreloadItem> items, std::size_t nodes,
                                      bool everywhere) {
  std::vector<PreloadItem> assigned;
  std::size_t turn = 0;
  for (PreloadItem& item : items) {
    if (!item.node && !everywhere) item.node = turn++ % nodes;
    for (std::size_t node = 0; !item.node && node < nodes; ++node) {
      assigned.push_back({.node = node, .url = item.url});
    }
    if (item.node) assigned.push_back(std::move(item));
  }
  return assigned;
}

Result<Verdict> preload_all_nodes(const Options& options, const PreloadOptions& preloading,
                                  const std::optional<http::Url>& base) {
  auto items = read_preload_list(preloading.file, 0, base);
  if (!items) return items.error();
  auto mesh = find_live_mesh(options);
  if (!mesh) return mesh.error();
  std::vector<Endpoint> nodes(mesh->members.size());
  std::ranges::transform(mesh->members, nodes.begin(), &MeshMember::http);
  Preloader preloader{options, preloading, nodes, std::move(*items)};
  preloader.use_mesh(std::move(*mesh));
  return preloader.run(preloading.parallel);
}

}  // namespace

std::optional<std::string> why_not_stored(const http::ResponseHead& head) {
  if (head.status != 200 && head.status != 203) {
    const auto why = head.fields.first("Proxy-Status");
    return fmt::format("{} {}{}{}", head.status, head.reason, why ? ": " : "", why.value_or(""));
  }
  const auto members = head.fields.list("Cache-Status");
  if (members.empty() && !head.fields.has("Via") && !head.fields.has("X-Cache")) {
    return "the answer shows no sign of a cache; is that address a proxy?";
  }
  if (members.empty()) return std::nullopt;
  std::string_view reason = "too large, or not to be cached";
  for (const std::string_view parameter : split_list(members.back(), ';')) {
    const auto [name, value] = split_once(parameter, '=');
    if (name == "uncacheable") return fmt::format("not stored: {}", value.value_or(""));
    if (name == "stored" || name == "hit" || name == "collapsed") reason = {};
    // In carp and berkeley mode the other node keeps it.
    if (name == "detail" && (value == "member" || value == "sibling")) reason = {};
  }
  return reason.empty() ? std::nullopt : std::optional{fmt::format("not stored: {}", reason)};
}

Result<Verdict> preload(const Options& options, const PreloadOptions& preloading) {
  std::optional<http::Url> base;
  if (!preloading.base.empty()) {
    const auto url = http::Url::parse(preloading.base);
    if (!url) return Error{"--base: " + url.error().message};
    if (url->path() != "/")
      return Error{"--base: expected a server without a path, such as http://example.test"};
    base = *url;
  }
  if (preloading.all_nodes) return preload_all_nodes(options, preloading, base);
  std::vector<Endpoint> nodes;
  for (const std::string& proxy : options.proxies) {
    const auto node = find_server(proxy, 3128);
    if (!node) return node.error();
    nodes.push_back(*node);
  }
  auto items = read_preload_list(preloading.file, nodes.size(), base);
  if (!items) return items.error();
  return Preloader{options, preloading, nodes,
                   assign_nodes(std::move(*items), nodes.size(), preloading.everywhere)}
      .run(preloading.parallel);
}

}  // namespace dbdcm::icpctl
