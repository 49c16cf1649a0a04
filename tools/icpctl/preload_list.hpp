#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/result.hpp"
#include "protocol/http/url.hpp"

namespace dbdcm::icpctl {

struct PreloadItem {
  /// An index into --proxy, from 0. Absent if the line names no node.
  std::optional<std::size_t> node;
  std::string url;
};

/// Reads a plan or a list of URLs, or standard input for "-". Each line is a URL, after the number
/// of its node if it has one. A path is taken from `base`. Any other line is an error, and so
/// is any number if `nodes` is 0.
Result<std::vector<PreloadItem>> read_preload_list(const std::string& file, std::size_t nodes,
                                                   const std::optional<http::Url>& base);

}  // namespace dbdcm::icpctl
