#include "tools/icpctl/diagnosis.hpp"
#include "tools/icpctl/report.hpp"

namespace dbdcm::icpctl {
namespace {

/// Lists what could not be checked, so that "no fault found" does not mislead.
std::vector<std::string> unchecked_in(const Examination& exam) {
  std::vector<std::string> unchecked;
  if (exam.has_mesh && !exam.is_on_node) {
    unchecked.push_back(fmt::format("TCP between the nodes; run this on {} itself", exam.us.name));
  }
  for (const PeerFacts& peer : exam.peers) {
    if (peer.view || peer.is_plain || !peer.answered) continue;
    unchecked.push_back(fmt::format(
        "the peer list of {}; it is of an older version, or does not answer this host", peer.name));
  }
  return unchecked;
}

void add_findings(Report& report, const char* list, std::string_view label,
                  const std::vector<Finding>& findings) {
  for (const Finding& finding : findings) {
    report.line("{}{}", label, finding.problem);
    report.line("  Fix: {}", finding.fix);
    report.json[list].push_back({{"kind", finding.kind},
                                 {"peer", finding.peer},
                                 {"problem", finding.problem},
                                 {"fix", finding.fix}});
  }
}

}  // namespace

Result<Verdict> doctor(const Options& options) {
  const auto exam = examine(options);
  if (!exam) return exam.error();
  const std::vector<Finding> findings = diagnose(*exam);
  const std::vector<std::string> unchecked = unchecked_in(*exam);
  Report report{options};
  report.json = {{"node", exam->us.name},       {"peers", exam->peers.size()},
                 {"healthy", findings.empty()}, {"findings", Json::array()},
                 {"warnings", Json::array()},   {"not_checked", unchecked}};
  add_findings(report, "findings", "", findings);
  add_findings(report, "warnings", "Warning: ", warnings_about(*exam));
  for (const std::string& gap : unchecked) report.line("Not checked: {}.", gap);
  if (!exam->has_mesh) {
    report.line("{} is a lone cache, so there is no mesh to check.", exam->us.name);
  } else if (findings.empty()) {
    report.line("No fault found between {} and its {} peer{}.", exam->us.name, exam->peers.size(),
                exam->peers.size() == 1 ? "" : "s");
  }
  return report.end(findings.empty() ? Verdict::yes : Verdict::no);
}

}  // namespace dbdcm::icpctl
