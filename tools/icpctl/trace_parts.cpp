// icpctl trace, for a large object: who has which part, and where each download is coming from.
#include <cmath>
#include <set>

#include <fmt/ranges.h>

#include "tools/icpctl/directory.hpp"

namespace dbdcm::icpctl {
namespace {

constexpr std::size_t most_asked_for_parts = 64;

std::vector<icp::SurveyedMember> members_known_to(const Endpoint& node, Millis timeout) {
  std::vector<icp::SurveyedMember> members;
  for (std::size_t total = 1; members.size() < total;) {
    const auto page = read_survey(node, static_cast<std::uint16_t>(members.size()), timeout);
    if (!page || page->members.empty()) break;
    total = page->total;
    members.insert(members.end(), page->members.begin(), page->members.end());
  }
  for (icp::SurveyedMember& member : members) {
    if (member.icp.address.is_wildcard()) member.icp.address = node.address;
  }
  return members;
}

/// Each character stands for a stretch: '#' all here, '>' arriving, '+' partly here, '.' absent.
std::string bar_of(const icp::Parts& parts) {
  constexpr std::uint64_t width = 40;
  const std::uint64_t step = std::max<std::uint64_t>(1, parts.length / width);
  std::string bar;
  for (std::uint64_t i = 0; i < width; ++i) {
    const http::ByteRange cell{.begin = i * step,
                               .end = i + 1 == width ? parts.length : (i + 1) * step};
    const auto touches = [cell](http::ByteRange range) {
      return range.begin < cell.end && cell.begin < range.end;
    };
    const auto covers = [cell](http::ByteRange range) {
      return range.begin <= cell.begin && cell.end <= range.end;
    };
    char mark = std::ranges::any_of(parts.present, touches) ? '+' : '.';
    if (std::ranges::any_of(parts.arriving, touches, &icp::Parts::Run::range)) mark = '>';
    bar += std::ranges::any_of(parts.present, covers) ? '#' : mark;
  }
  return bar;
}

void report_node(Report& report, const std::string& name, const icp::Parts& parts,
                 const std::vector<icp::SurveyedMember>& members) {
  Json json{{"name", name},
            {"length", parts.length},
            {"bytes", parts.bytes_present},
            {"present", Json::array()},
            {"arriving", Json::array()}};
  for (const auto [begin, end] : parts.present)
    json["present"].push_back({{"begin", begin}, {"end", end}});
  std::set<std::string> sources;
  for (const auto& [range, source] : parts.arriving) {
    const auto sibling = std::ranges::find(
        members, source, [](const icp::SurveyedMember& member) { return hash_text(member.name); });
    const bool is_sibling = sibling != members.end();
    sources.insert(is_sibling ? sibling->name : "the origin");
    json["arriving"].push_back({{"begin", range.begin},
                                {"end", range.end},
                                {"sibling", is_sibling ? Json(sibling->name) : Json{}}});
  }
  const double share = static_cast<double>(parts.bytes_present) / static_cast<double>(parts.length);
  report.line("     [{}] {:3.0f}% {}{}{}", bar_of(parts), std::floor(100 * share), name,
              sources.empty() ? "" : ", receiving from ", fmt::join(sources, ", "));
  report.json["parts"].push_back(std::move(json));
}

}  // namespace

bool trace_parts(Report& report, const Ownership& found, Millis timeout) {
  report.json["parts"] = Json::array();
  const std::vector<icp::SurveyedMember> members = members_known_to(found.asked, timeout);
  std::size_t live = 0;
  bool is_elsewhere = false;
  for (const icp::SurveyedMember& member : members) {
    if (!member.up || ++live > most_asked_for_parts) continue;
    const auto parts = read_parts(member.icp, found.url, timeout);
    if (!parts || parts->length == 0) continue;
    if (report.json["parts"].empty()) {
      report.line(
          "It is a large object of {} bytes, shared in pieces (# here, + partly here, > arriving):",
          parts->length);
    }
    report_node(report, member.name, *parts, members);
    is_elsewhere |= member.icp != found.asked && parts->bytes_present > 0;
  }
  if (live > most_asked_for_parts && !report.json["parts"].empty()) {
    report.line("     {} more nodes were not asked.", live - most_asked_for_parts);
  }
  return is_elsewhere;
}

}  // namespace dbdcm::icpctl
