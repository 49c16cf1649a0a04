#include "tools/icpctl/directory.hpp"

namespace dbdcm::icpctl {

Result<Ownership> find_owner(const Options& options) {
  const auto node = find_node(options.node);
  if (!node) return node.error();
  const auto url = key_of(options.url);
  if (!url) return url.error();
  const auto data = read_directory(*node, *url, options.timeout);
  if (!data) return data.error();
  if (!data->body.owner) {
    return Error{node->text() +
                 " knows no owner: its mesh.mode is not dbdcm, or every live node has weight 0"};
  }
  return Ownership{.url = *url, .asked = *node, .owner = *data->body.owner};
}

void add_entry(Json& json, const icp::DirData& entry) {
  json["filler"] = entry.filler ? to_json(*entry.filler) : Json{};
  json["holders"] = Json::array();
  for (const icp::ListedHolder& holder : entry.holders) {
    Json listed = to_json(holder.node);
    listed["settled"] = holder.settled;
    json["holders"].push_back(std::move(listed));
  }
}

std::string_view describe_holder_state(const icp::ListedHolder& holder, const icp::DirData& entry) {
  if (holder.node == entry.filler) return "fetches it for the mesh, or did a moment ago";
  return holder.settled ? "holds it" : "asked for it moments ago";
}

Result<Verdict> owner(const Options& options) {
  const auto found = find_owner(options);
  if (!found) return found.error();
  Report report{options};
  report.line("{}", describe(found->owner));
  report.json = found->json();
  return report.end(Verdict::yes);
}

Result<Verdict> dir(const Options& options) {
  const auto found = find_owner(options);
  if (!found) return found.error();
  const auto data = read_directory(found->owner.icp, found->url, options.timeout);
  if (!data) {
    return Error{fmt::format("the owner is {}, but {}", found->owner.name, data.error().message)};
  }
  const icp::DirData& entry = data->body;
  Report report{options};
  report.line("The owner, {}, lists{}", describe(found->owner),
              entry.holders.empty() ? " nobody." : ":");
  for (const icp::ListedHolder& holder : entry.holders) {
    report.line("  {}: {}", describe(holder.node), describe_holder_state(holder, entry));
  }
  report.json = found->json();
  add_entry(report.json, entry);
  return report.end(entry.holders.empty() ? Verdict::no : Verdict::yes);
}

}  // namespace dbdcm::icpctl
