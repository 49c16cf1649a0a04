#include "tools/icpctl/directory.hpp"

namespace dbdcm::icpctl {
namespace {

/// Takes the steps that a node would take for a miss, with read-only messages.
class Trace {
 public:
  Trace(const Options& options, Ownership ownership)
      : options_{options}, found_{std::move(ownership)}, report_{options} {
    report_.json = found_.json();
  }

  Result<Verdict> run() {
    report_.line("Looking up {} as the node at {} would.", found_.url, found_.asked.text());
    const auto local = ask(found_.asked, found_.url, true, options_.timeout);
    if (!local) return local.error();
    report_.line("1. Its own store: {}.", explain(*local));
    report_.json["local"] = name_of(local->body.answer);
    if (local->body.answer == icp::Answer::hit_filling) {
      return conclude("local", "It serves its own copy as that arrives.");
    }
    if (local->body.is_hit()) {
      return conclude("local", "It serves its own copy, and sends no datagram.");
    }

    const bool owns_it = found_.owner.icp == found_.asked;
    report_.line("2. The URL hashes to the owner {}{}.", describe(found_.owner),
                 owns_it ? ", which is this node, so asking is free" : "");
    const auto data = read_directory(found_.owner.icp, found_.url, options_.timeout);
    if (!data) {
      report_.line("3. The owner fails: {}.", data.error().message);
      return conclude("origin", "It waits for mesh.timeout, then fetches from the origin.");
    }
    datagrams_ += owns_it ? 0 : 2;
    add_entry(report_.json, data->body);
    return follow(*data);
  }

 private:
  Verdict follow(const Answered<icp::DirData>& data) {
    std::vector<icp::ListedHolder> holders = data.body.holders;
    std::erase_if(holders,
                  [&](const icp::ListedHolder& holder) { return holder.node.icp == found_.asked; });
    report_.line("3. The owner answers in {:.3f} ms, and lists{}", milliseconds(data.round_trip),
                 holders.empty() ? " no other node." : ":");
    for (const icp::ListedHolder& holder : holders) {
      report_.line("     {}: {}", describe(holder.node), describe_holder_state(holder, data.body));
    }
    if (data.body.owner && data.body.owner->name != found_.owner.name) {
      report_.line("   It takes {} for the owner: the two nodes disagree about who is up.",
                   describe(*data.body.owner));
    }
    if (holders.empty()) {
      return conclude("origin",
                      "It fetches from the origin at once, unless a plain ICP peer says HIT.");
    }

    holders.resize(std::min<std::size_t>(holders.size(), options_.alpha));
    report_.line("4. It queries {} of them (alpha is {}):", holders.size(), options_.alpha);
    const icp::NodeRecord* winner = nullptr;
    Duration fastest = Duration::max();
    for (const icp::ListedHolder& holder : holders) {
      const auto reply = ask(holder.node.icp, found_.url, true, options_.timeout);
      datagrams_ += reply ? 2U : 1U;
      report_.line("     {}: {}", holder.node.name,
                   reply ? explain(*reply) : reply.error().message);
      report_.json["queries"].push_back(
          {{"name", holder.node.name},
           {"answer", reply ? Json(name_of(reply->body.answer)) : Json{}},
           {"rtt_ms", reply ? Json(milliseconds(reply->round_trip)) : Json{}}});
      if (!reply || !reply->body.is_hit() || reply->round_trip >= fastest) continue;
      fastest = reply->round_trip;
      winner = &holder.node;
    }
    if (!winner) return conclude("origin", "None has a fresh copy, so it fetches from the origin.");
    report_.json["sibling"] = to_json(*winner);
    return conclude("sibling",
                    fmt::format("The first HIT wins: it fetches from {} over HTTP.", winner->name));
  }

  static std::string explain(const Answered<icp::Reply>& reply) {
    std::string_view meaning = reply.body.is_hit() ? "a fresh copy" : "no fresh copy";
    if (reply.body.answer == icp::Answer::hit_filling) meaning = "a copy that is still arriving";
    return fmt::format("{} in {:.3f} ms, {}", name_of(reply.body.answer),
                       milliseconds(reply.round_trip), meaning);
  }

  Verdict conclude(std::string_view source, std::string_view sentence) {
    report_.line("{}", sentence);
    if (source != "local") {
      report_.line("The lookup costs {} datagrams, and two for each plain ICP peer.", datagrams_);
    }
    if (trace_parts(report_, found_, options_.timeout) && source == "origin") {
      report_.line(
          "The parts that other nodes have come from them, and only the rest from the origin.");
    }
    report_.json["source"] = source;
    report_.json["datagrams"] = datagrams_;
    return report_.end(source == "origin" ? Verdict::no : Verdict::yes);
  }

  const Options& options_;
  Ownership found_;
  Report report_;
  unsigned datagrams_ = 0;
};

}  // namespace

Result<Verdict> trace(const Options& options) {
  auto found = find_owner(options);
  if (!found && found.error().message.find("knows no owner") != std::string::npos) {
    if (auto verdict = trace_local_search(options)) return std::move(*verdict);
  }
  if (!found) return found.error();
  return Trace{options, std::move(*found)}.run();
}

}  // namespace dbdcm::icpctl
