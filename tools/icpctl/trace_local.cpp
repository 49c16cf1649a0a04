// icpctl trace, for the modes in which a miss consults only the node's own hints or digests.
#include "tools/icpctl/directory.hpp"

namespace dbdcm::icpctl {

std::optional<Result<Verdict>> trace_local_search(const Options& options) {
  const auto node = find_node(options.node);
  const auto url = key_of(options.url);
  if (!node || !url) return std::nullopt;
  const auto data = read_directory(*node, *url, options.timeout);
  const auto survey =
      data && !data->body.owner ? read_survey(*node, 0, options.timeout) : std::nullopt;
  const auto mode = survey ? std::optional{survey->mode} : std::nullopt;
  if (mode != "hints" && mode != "digest") return std::nullopt;

  Report report{options};
  report.json = {{"url", *url}, {"node", node->text()}, {"mode", *mode}, {"datagrams", 0}};
  const auto conclude = [&](std::string_view source, std::string_view sentence) {
    report.line("{}", sentence);
    report.json["source"] = source;
    return report.end(source == "origin" ? Verdict::no : Verdict::yes);
  };
  report.line("Looking up {} as the node at {} would, in {} mode.", *url, node->text(), *mode);
  const auto local = ask(*node, *url, true, options.timeout);
  if (!local) return local.error();
  report.line("1. Its own store: {}.", name_of(local->body.answer));
  report.json["local"] = name_of(local->body.answer);
  if (local->body.is_hit()) return conclude("local", "It serves its own copy.");

  add_entry(report.json, data->body);
  const std::vector<icp::ListedHolder>& holders = data->body.holders;
  report.line("2. {} {}", mode == "hints" ? "Its hint table names" : "Its peers' digests name",
              holders.empty() ? "nobody." : "these, nearest first:");
  for (const icp::ListedHolder& holder : holders) {
    const auto reply = ask(holder.node.icp, *url, true, options.timeout);
    const bool has_it = reply && reply->body.is_hit();
    const std::string_view lack =
        reply ? "has no fresh copy, which costs one hop" : "does not answer icpctl";
    report.line("     {}: {}", describe(holder.node), has_it ? "has it" : lack);
    if (!has_it) continue;
    report.json["sibling"] = to_json(holder.node);
    return conclude("sibling", fmt::format("It fetches from {} over HTTP, and sends no datagram.",
                                           holder.node.name));
  }
  return conclude("origin", "It fetches from the origin, and sends no datagram.");
}

}  // namespace dbdcm::icpctl
