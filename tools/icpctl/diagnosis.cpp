#include "tools/icpctl/diagnosis.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "protocol/icp/seal.hpp"

namespace dbdcm::icpctl {
namespace {

/// HTTP ages are counted in whole seconds, so a smaller clock skew does no harm.
constexpr Millis harmless_skew = 2s;
constexpr std::string_view same_list = "Give every node the same [[peer]] entries.";
constexpr std::string_view same_key = "Copy one mesh.secret_file to every node.";

std::string some_of(std::vector<std::string> names) {
  constexpr std::size_t most = 8;
  const std::size_t rest = names.size() - std::min(names.size(), most);
  names.resize(names.size() - rest);
  return fmt::format("{}{}", fmt::join(names, ", "),
                     rest > 0 ? fmt::format(" and {} more", rest) : "");
}

/// Turns the facts about one peer into findings. In the format strings {0} is the node's name, and
/// {1} the peer's.
class PeerChecker {
 public:
  PeerChecker(const Examination& exam, const PeerFacts& peer, std::vector<Finding>& findings)
      : exam_{exam}, us_{exam.us}, peer_{peer}, findings_{findings} {}

  void run() {
    // Each of these three faults would also explain why the peer does not answer.
    const bool misnamed = peer_.view && check_identity();
    const bool skewed = check_clock();
    const bool key_mismatch = !misnamed && check_key(skewed);
    if (peer_.view) check_list();
    if (peer_.view) check_others();
    if (peer_.answered) {
      check_round_trip();
      check_http_port();
    } else if (!misnamed && !key_mismatch && !omits_us()) {
      explain_silence();
    }
  }

 private:
  template <class... Args>
  bool report(std::string_view kind, std::string_view problem, std::string_view fix,
              const Args&... args) {
    findings_.push_back(
        {.kind = kind,
         .peer = peer_.name,
         .problem = fmt::format(fmt::runtime(problem), us_.name, peer_.name, args...),
         .fix = fmt::format(fmt::runtime(fix), us_.name, peer_.name, args...)});
    return true;
  }

  const icp::SurveyedMember* our_entry() const {
    if (!peer_.view) return nullptr;
    const auto found = std::ranges::find(peer_.view->members, us_.name, &icp::SurveyedMember::name);
    return found == peer_.view->members.end() ? nullptr : &*found;
  }

  bool omits_us() const { return peer_.view && !our_entry(); }
  bool hears_us() const { return our_entry() && our_entry()->silence <= exam_.took; }

  bool check_identity() {
    if (peer_.view->name != peer_.name) {
      return report("peer_list", "The node at {2} calls itself {3}, but {0} lists it as {1}.",
                    "Make its node.name and its [[peer]] name the same on every node.",
                    peer_.icp.text(), peer_.view->name);
    }
    const auto* entry = our_entry();
    const bool has_other_address = entry && entry->icp != us_.icp && !us_.icp.address.is_wildcard();
    return has_other_address && !hears_us() &&
           report("peer_list", "{1} lists {0} at {2}, but {0} is at {3}.", same_list,
                  entry->icp.text(), us_.icp.text());
  }

  /// Returns whether the skew is so large that the nodes reject each other's sealed datagrams.
  bool check_clock() {
    constexpr std::string_view fix =
        "Synchronise both machines by NTP, as `timedatectl set-ntp true` does.";
    const Millis offset = peer_.clock_offset.value_or(0ms);
    const Millis skew = std::chrono::abs(offset);
    if (skew > harmless_skew + peer_.clock_uncertainty) {
      const bool breaks = exam_.has_key && !peer_.answered && skew > icp::Sealer::largest_skew;
      report("clock_skew", "The clock of {1} is {2} s {3} that of {0}, so {4}.", fix,
             std::chrono::round<Seconds>(skew).count(), offset > 0ms ? "ahead of" : "behind",
             breaks ? "they drop each other's sealed datagrams"
                    : "they misjudge the age of each other's objects");
      return breaks;
    }
    return !peer_.answered && peer_.dropped == "clock_skew" &&
           report("clock_skew", "The datagrams of {1} are stamped over a minute from {0}'s clock.",
                  fix);
  }

  bool check_key(bool skewed) {
    const auto& view = peer_.view;
    // A node seals nothing for a sender that it does not list, whatever key it has.
    const bool has_key = view ? view->has_key : peer_.dropped == "no_key_here";
    if (has_key && !exam_.has_key) {
      return report("secret", "{1} has a mesh.secret_file, and {0} has none.", same_key);
    }
    if (exam_.has_key && (view ? !has_key : peer_.dropped == "unsealed" && !peer_.answered)) {
      return report("secret", "{0} has a mesh.secret_file, and {1} {2}.", same_key,
                    view ? "has none" : "has none or does not list it");
    }
    if (peer_.answered || omits_us()) return false;
    const bool drops_ours = !skewed && exam_.has_key && peer_.sent_datagram && hears_us();
    if (peer_.dropped != "wrong_key" && !drops_ours) return skewed;
    return report("secret", "{0} and {1} have different keys{2}.", same_key,
                  view ? "" : ", or different names for one of them");
  }

  void check_list() {
    const icp::SurveyPage& view = *peer_.view;
    if (view.mode != exam_.mode) {
      report("mode", "{1} runs in {2} mode, and {0} in {3} mode.",
             "Set the same mesh.mode on every node.", view.mode, exam_.mode);
    }
    if (view.digest == exam_.digest || view.name != peer_.name) return;
    std::map<std::string, unsigned> ours{{us_.name, us_.weight}};
    for (const PeerFacts& peer : exam_.peers) ours[peer.name] = peer.weight;
    std::vector<std::string> extra;
    std::vector<std::string> reweighed;
    for (const icp::SurveyedMember& member : view.members) {
      const auto known = ours.extract(member.name);
      if (!known) extra.push_back(member.name);
      if (known && known.mapped() != member.weight) reweighed.push_back(member.name);
    }
    std::vector<std::string> missing;
    missing.reserve(ours.size());
    for (const auto& [name, weight] : ours) missing.push_back(name);
    std::vector<std::string> parts;
    if (!missing.empty()) parts.push_back("it lacks " + some_of(missing));
    if (!extra.empty()) parts.push_back("it also has " + some_of(extra));
    if (!reweighed.empty()) parts.push_back("it has another weight for " + some_of(reweighed));
    if (parts.empty() && view.mode != exam_.mode) return;
    if (parts.empty()) parts.emplace_back("it is in another order, which counts in carp mode");
    report("peer_list", "The peer list of {1} differs from that of {0}: {2}.", same_list,
           fmt::format("{}", fmt::join(parts, "; ")));
  }

  void check_others() {
    if (!peer_.answered) return;
    std::vector<std::string> lost;
    for (const icp::SurveyedMember& member : peer_.view->members) {
      if (member.up) continue;
      const auto other = std::ranges::find(exam_.peers, member.name, &PeerFacts::name);
      if (other != exam_.peers.end() && other->answered) lost.push_back(member.name);
    }
    if (lost.empty()) return;
    report("partition", "{1} hears nothing from {2}, though {0} does.",
           "Run `icpctl doctor` on {1}, which can tell why.", some_of(lost));
  }

  void check_round_trip() {
    if (!peer_.best_rtt_ms) {
      report("round_trip", "{1} answers {0} later than this command's --timeout.",
             "Run it with a longer one, or keep {1} out of this mesh.");
    } else if (3 * *peer_.best_rtt_ms > static_cast<double>(exam_.timeout.count())) {
      report(
          "round_trip",
          "The round trip from {0} to {1} takes {2:.1f} ms. A lookup needs two, and mesh.timeout "
          "is {3} ms.",
          R"(Set mesh.timeout = "{4}ms" or more, on every node.)", *peer_.best_rtt_ms,
          exam_.timeout.count(), 10 * std::lround(std::ceil(*peer_.best_rtt_ms * 0.4)));
    }
  }

  void check_http_port() {
    if (peer_.http_probe == HttpProbeResult::closed ||
        peer_.http_probe == HttpProbeResult::unreachable) {
      report("tcp_blocked", "{1} answers datagrams, but takes no connection from {0} on {2}.",
             "Open that TCP port to the other nodes, and check its http_port in the list.",
             peer_.http.text());
    } else if (peer_.http_probe == HttpProbeResult::forbidden && !peer_.view) {
      report("refused", "{1} answers datagrams, but refuses {0}'s requests with 403.",
             "List {0} as its peer. In a Squid, allow {0} in http_access.");
    }
  }

  void report_blocked(const PeerFacts& from, const PeerFacts& to, std::string_view evidence) {
    report("udp_blocked", "UDP from {2} to {3} is blocked: {4}.",
           "Let UDP from {5} through to {6}, in the firewalls of both and between them.", from.name,
           to.name, evidence, from.icp.address.text(), to.icp.text());
  }

  void explain_silence() {
    if (hears_us()) {
      return report_blocked(peer_, us_, "datagrams get there, but no answer comes back");
    }
    if (peer_.sent_datagram) return report_blocked(us_, peer_, "only the other direction works");
    if (peer_.view) return report_blocked(us_, peer_, "it is running, and has received no probe");
    if (peer_.http_probe == HttpProbeResult::forbidden) {
      report("peer_list", "{1} is running, but treats {0} as a stranger: its list lacks {2}.",
             same_list, us_.icp.address.is_wildcard() ? us_.name : us_.icp.address.text());
    } else if (peer_.http_probe == HttpProbeResult::ok) {
      report("udp_blocked",
             "{1} answers {0} over TCP but not over UDP: one direction or both are blocked, or it "
             "does not listen on {2}.",
             "Open UDP both ways between {3} and {2}. `icpctl doctor` on {1} shows the other end.",
             peer_.icp.text(), us_.icp.text());
    } else if (peer_.http_probe == HttpProbeResult::closed) {
      report("down", "{1} is down: nothing listens on {2}.", "Start it, or take it off the list.",
             peer_.http.text());
    } else {
      report("down", "{1} does not answer {0}: it is down, frozen, or cut off.",
             "Check that it runs, and that UDP {2} and TCP {3} are open to the other nodes.",
             peer_.icp.text(), peer_.http.text());
    }
  }

  const Examination& exam_;
  const PeerFacts& us_;
  const PeerFacts& peer_;
  std::vector<Finding>& findings_;
};

std::string how_to_enlarge(const BufferFacts& buffer) {
  return fmt::format(
      "Run `sysctl -w net.core.rmem_max={}` on its host, keep that in /etc/sysctl.d, and restart "
      "or upgrade dbdcmd.",
      buffer.wanted);
}

Finding dropped_datagrams(const Examination& exam) {
  const BufferFacts& buffer = exam.buffer;
  return {
      .kind = "dropped_datagrams",
      .peer = exam.us.name,
      .problem = fmt::format("The kernel has dropped {} of the datagrams for {} since it started. "
                             "Its receive buffer holds {} bytes.",
                             buffer.drops, exam.us.name, buffer.bytes),
      .fix =
          buffer.bytes < buffer.wanted
              ? how_to_enlarge(buffer)
              : "That is all that it asks of net.core.rmem_max, so find what paused it, kept "
                "it from the CPU or flooded its port. A restart or an upgrade clears the count."};
}

}  // namespace

std::vector<Finding> warnings_about(const Examination& exam) {
  const BufferFacts& buffer = exam.buffer;
  if (buffer.bytes >= buffer.wanted) return {};
  return {{.kind = "receive_buffer",
           .peer = exam.us.name,
           .problem = fmt::format("The receive buffer of {} holds {} bytes, and not the {} that it "
                                  "asked for, so a burst of datagrams may be dropped.",
                                  exam.us.name, buffer.bytes, buffer.wanted),
           .fix = how_to_enlarge(buffer)}};
}

std::vector<Finding> diagnose(const Examination& exam) {
  std::vector<Finding> findings;
  if (exam.buffer.drops > 0) findings.push_back(dropped_datagrams(exam));
  for (const PeerFacts& peer : exam.peers) PeerChecker{exam, peer, findings}.run();
  for (const std::string& name : exam.unresolved) {
    findings.push_back(
        {.kind = "dns",
         .peer = name,
         .problem = fmt::format("DNS gives {} no address for {}.", exam.us.name, name),
         .fix = "Correct the name or its record. The daemon's messages have the cause."});
  }
  for (const std::string& node : exam.unlisted) {
    findings.push_back(
        {.kind = "peer_list",
         .peer = node,
         .problem = fmt::format("A node at {} treats {} as its peer, but is not in its list.", node,
                                exam.us.name),
         .fix = fmt::format(
             "{} If it is listed by another address, NAT or a route changes its source.",
             same_list)});
  }
  return findings;
}

}  // namespace dbdcm::icpctl
