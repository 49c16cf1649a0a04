#include "tools/dcmlab/plan/plan_file.hpp"

#include <algorithm>
#include <tuple>

#include <fmt/format.h>

#include "tools/dcmlab/report/building.hpp"
#include "tools/dcmlab/report/output.hpp"

namespace dbdcm::lab {

void save_plan(Report& report, const std::string& file, const Trace& trace, const Setup& setup,
               std::uint32_t capacity, Algorithm placer) {
  const placement::Demands demands = demands_in(trace, setup);
  const auto placement = place(placer, setup.tree(capacity), demands);
  if (!placement) {
    report.problems.push_back(
        fmt::format("{} is not written: the log is too large for --placer optimal", file));
    return;
  }
  std::vector<double> requests(trace.sizes.size());
  for (const auto& of_cache : demands) {
    for (const auto& [object, frequency] : of_cache) requests[object] += frequency;
  }

  Table shares{.key = "plan", .title = "The plan in " + file};
  std::vector<std::tuple<double, placement::ObjectId, std::size_t>> lines;
  for (std::size_t node = 1; const auto& objects : *placement) {
    std::uint64_t bytes = 0;
    for (const placement::ObjectId object : objects) {
      lines.emplace_back(-requests[object], object, node);
      bytes += trace.sizes[object];
    }
    add_row(shares, {named_number("node", "node", Unit::count, node++),
                     named_number("objects", "objects", Unit::count, objects.size()),
                     named_number("bytes", "size", Unit::bytes, bytes)});
  }
  // The most valuable objects come first, in case the preload is interrupted.
  std::ranges::sort(lines);
  std::string text = fmt::format("# For icpctl preload, with {} nodes in --proxy. Made by {}.\n",
                                 placement->size(), algorithm_names[placer]);
  for (const auto& [rank, object, node] : lines) {
    text += fmt::format("{} {}\n", node, percent_escape(trace.urls[object]));
  }
  if (const auto error = save_text(file, text)) return report.problems.push_back(error->message);
  report.tables.push_back(std::move(shares));
}

}  // namespace dbdcm::lab
