#include <numeric>

#include "tools/icpctl/icp_client.hpp"
#include "tools/icpctl/report.hpp"

namespace dbdcm::icpctl {

Result<Verdict> query(const Options& options) {
  const auto node = find_node(options.node);
  if (!node) return node.error();
  const auto url = key_of(options.url);
  if (!url) return url.error();
  const auto reply = ask(*node, *url, false, options.timeout);
  if (!reply) return reply.error();

  const icp::Answer answer = reply->body.answer;
  Report report{options};
  report.line("{} from {} in {:.3f} ms", name_of(answer), node->text(),
              milliseconds(reply->round_trip));
  report.json = {{"node", node->text()},
                 {"url", *url},
                 {"answer", name_of(answer)},
                 {"hit", reply->body.is_hit()},
                 {"rtt_ms", milliseconds(reply->round_trip)}};
  if (answer == icp::Answer::denied || answer == icp::Answer::error) {
    return report.end(Verdict::failed);
  }
  return report.end(reply->body.is_hit() ? Verdict::yes : Verdict::no);
}

Result<Verdict> ping(const Options& options) {
  const auto node = find_node(options.node);
  if (!node) return node.error();
  Report report{options};
  std::vector<double> times;
  Error last_error;
  std::string_view kind;
  for (unsigned i = 0; i < options.count; ++i) {
    const auto reply = ask(*node, std::string{icp::probe_url}, true, options.timeout);
    if (!reply) {
      last_error = reply.error();
      continue;
    }
    kind = reply->from_dbdcm ? "dbdcm" : "plain";
    times.push_back(milliseconds(reply->round_trip));
    report.line("{} answered in {:.3f} ms", node->text(), times.back());
  }
  if (times.empty()) return last_error;
  const double mean = std::reduce(times.begin(), times.end()) / static_cast<double>(times.size());
  report.line("{} of {} answered, {:.3f} ms on average; it is a {}", times.size(), options.count,
              mean, kind == "dbdcm" ? "dbdcm node" : "plain ICP cache");
  report.json = {{"node", node->text()},
                 {"kind", kind},
                 {"sent", options.count},
                 {"answered", times.size()},
                 {"rtt_ms", times}};
  return report.end(Verdict::yes);
}

}  // namespace dbdcm::icpctl
