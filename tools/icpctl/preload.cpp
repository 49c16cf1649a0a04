#include "tools/icpctl/preload.hpp"

#include <algorithm>
#include <mutex>
#include <thread>

#include "tools/dcmlab/report/progress.hpp"
#include "tools/icpctl/icp_client.hpp"
#include "tools/icpctl/preload_list.hpp"
#include "tools/icpctl/report.hpp"
#include "tools/icpctl/transfer.hpp"

namespace dbdcm::icpctl {
namespace {

/// A node that is silent would otherwise cost a whole timeout for each of its URLs.
constexpr unsigned most_silences = 3;

/// Spreads work evenly over time. It saves nothing up, so no burst follows a pause.
class Pace {
 public:
  explicit Pace(double per_second) : per_second_{per_second} {}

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

/// Why the answer leaves the mesh without the object. A proxy without Cache-Status is believed.
std::optional<std::string> shortfall_of(const http::ResponseHead& head) {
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

class Preloader {
 public:
  Preloader(const Options& options, const PreloadOptions& preloading,
            const std::vector<Endpoint>& nodes, std::vector<Errand> errands)
      : options_{options},
        errands_{std::move(errands)},
        requests_{preloading.rate},
        bytes_{static_cast<double>(preloading.bandwidth)},
        shares_(nodes.size()) {
    for (std::size_t i = 0; i < nodes.size(); ++i) shares_[i].node = nodes[i];
    report_.json["failures"] = Json::array();
  }

  Verdict run(std::uint32_t parallel) {
    {
      lab::Progress progress{1, options_.json, lab::Progress::brief};
      progress.begin_stage(fmt::format("{} URLs", errands_.size()));
      std::vector<std::jthread> workers(std::min<std::size_t>(parallel, errands_.size()));
      for (std::jthread& worker : workers) worker = std::jthread{[&] { work(progress); }};
    }
    std::size_t failed = 0;
    for (const Share& share : shares_) {
      report_.line("{}: {} loaded, {} bytes; {} failed", share.node.text(), share.loaded,
                   share.bytes, share.failed);
      report_.json["nodes"].push_back({{"node", share.node.text()},
                                       {"loaded", share.loaded},
                                       {"bytes", share.bytes},
                                       {"failed", share.failed}});
      failed += share.failed;
    }
    report_.json["loaded"] = errands_.size() - failed;
    report_.json["failed"] = failed;
    return report_.end(failed == 0 ? Verdict::yes : Verdict::no);
  }

 private:
  struct Share {
    Endpoint node;
    std::size_t loaded = 0;
    std::size_t failed = 0;
    std::uint64_t bytes = 0;
    unsigned silences = 0;
  };

  void work(lab::Progress& progress) {
    std::unique_lock lock{mutex_};
    while (next_ < errands_.size()) {
      progress.show(static_cast<double>(next_) / static_cast<double>(errands_.size()));
      const Errand& errand = errands_[next_++];
      Share& share = shares_[errand.node.value()];
      if (share.silences >= most_silences) {
        fail(share, errand, "not tried, since the node does not answer");
        continue;
      }
      lock.unlock();
      bool has_answered = false;
      const auto done = fetch(share.node, errand.url, has_answered);
      lock.lock();
      share.silences = done || has_answered ? 0 : share.silences + 1;
      if (const auto why = done ? shortfall_of(done->head) : done.error().message) {
        fail(share, errand, *why);
        continue;
      }
      ++share.loaded;
      share.bytes += done->bytes;
    }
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

  void fail(Share& share, const Errand& errand, const std::string& why) {
    ++share.failed;
    report_.line("failed at {}: {}: {}", share.node.text(), errand.url, why);
    if (!options_.json) return;
    report_.json["failures"].push_back(
        {{"node", share.node.text()}, {"url", errand.url}, {"reason", why}});
  }

  const Options& options_;
  const std::vector<Errand> errands_;
  Pace requests_;
  Pace bytes_;
  std::mutex mutex_;
  std::size_t next_ = 0;
  std::vector<Share> shares_;
  Report report_{options_};
};

/// Gives each errand its node.
std::vector<Errand> dealt_out(std::vector<Errand> errands, std::size_t nodes, bool everywhere) {
  std::vector<Errand> dealt;
  std::size_t turn = 0;
  for (Errand& errand : errands) {
    if (!errand.node && !everywhere) errand.node = turn++ % nodes;
    for (std::size_t node = 0; !errand.node && node < nodes; ++node) {
      dealt.push_back({.node = node, .url = errand.url});
    }
    if (errand.node) dealt.push_back(std::move(errand));
  }
  return dealt;
}

}  // namespace

Result<Verdict> preload(const Options& options, const PreloadOptions& preloading) {
  std::optional<http::Url> base;
  if (!preloading.base.empty()) {
    const auto url = http::Url::parse(preloading.base);
    if (!url) return Error{"--base: " + url.error().message};
    if (url->path() != "/")
      return Error{"--base: expected a server without a path, such as http://example.test"};
    base = *url;
  }
  std::vector<Endpoint> nodes;
  for (const std::string& proxy : options.proxies) {
    const auto node = find_server(proxy, 3128);
    if (!node) return node.error();
    nodes.push_back(*node);
  }
  auto errands = read_errands(preloading.file, nodes.size(), base);
  if (!errands) return errands.error();
  return Preloader{options, preloading, nodes,
                   dealt_out(std::move(*errands), nodes.size(), preloading.everywhere)}
      .run(preloading.parallel);
}

}  // namespace dbdcm::icpctl
