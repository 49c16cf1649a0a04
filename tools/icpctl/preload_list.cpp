#include "tools/icpctl/preload_list.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "base/text.hpp"
#include "tools/dcmlab/report/report.hpp"
#include "tools/dcmlab/workload/access_log.hpp"
#include "tools/dcmlab/workload/lines.hpp"

namespace dbdcm::icpctl {
namespace {

constexpr std::size_t most_errands = 10'000'000;

/// A spreadsheet puts quotes round a cell that has a comma.
std::string_view unquoted_cell(std::string_view cell) {
  cell = lab::strip_blanks(cell);
  const bool is_quoted = cell.size() >= 2 && cell.starts_with('"') && cell.ends_with('"');
  return is_quoted ? cell.substr(1, cell.size() - 2) : cell;
}

Result<PreloadItem> parse_item(std::string_view line, std::size_t nodes,
                               const std::optional<http::Url>& base) {
  if (line.size() > lab::longest_line) return Error{"it is longer than 64KB"};
  PreloadItem item;
  const std::size_t gap = std::min(line.find_first_of(" \t,;"), line.size());
  if (const auto number = parse_decimal(unquoted_cell(line.substr(0, gap)))) {
    if (nodes == 0) return Error{"it names a node, and --all-nodes takes only URLs"};
    if (*number < 1 || *number > nodes) {
      return Error{fmt::format("it is for node {}, and --proxy lists {}", *number, nodes)};
    }
    item.node = *number - 1;
    line.remove_prefix(std::min(gap + 1, line.size()));
  }
  line = unquoted_cell(line);
  if (line.find_first_of(" \t") != std::string_view::npos) {
    return Error{"expected one URL, with %20 for a space"};
  }
  if (lab::printable(line) != line) {
    return Error{"it is not UTF-8 text; save the file as that, or write such bytes as %XX"};
  }
  if (line.starts_with('/') && !base) return Error{"it is a path, and --base does not say whose"};
  // Clients send non-ASCII characters as %XX, so that is the key under which they will ask.
  const std::string escaped = percent_escape(line);
  const auto url = line.starts_with('/') ? base->with_path(escaped) : http::Url::parse(escaped);
  if (!url) return url.error();
  item.url = url->text();
  return item;
}

}  // namespace

Result<std::vector<PreloadItem>> read_preload_list(const std::string& file, std::size_t nodes,
                                                   const std::optional<http::Url>& base) {
  const std::string name = lab::log_name(file);
  std::vector<PreloadItem> items;
  std::optional<Error> fault;
  const auto error = lab::read_lines(file, [&](std::string_view line, std::uint64_t number) {
    if (line.size() <= lab::longest_line) line = lab::strip_blanks(line);
    if (lab::is_empty_row(line) || line.starts_with('#')) return true;
    auto item = items.size() < most_errands ? parse_item(line, nodes, base)
                                            : Error{"a list may have ten million URLs"};
    if (item) {
      items.push_back(std::move(*item));
    } else {
      fault = Error{fmt::format("{}, line {}: {}: {}", name, number, item.error().message,
                                lab::printable(line.substr(0, 120)))};
    }
    return !fault;
  });
  if (error) return Error{fmt::format("cannot read {}: {}", name, error->message)};
  if (fault) return *fault;
  if (items.empty()) return Error{name + " has no URL"};
  return items;
}

}  // namespace dbdcm::icpctl
