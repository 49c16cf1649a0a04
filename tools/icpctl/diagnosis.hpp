#pragma once

#include "tools/icpctl/examination.hpp"

namespace dbdcm::icpctl {

struct Finding {
  /// One word for scripts, such as "peer_list".
  std::string_view kind;
  std::string peer;
  std::string problem;
  std::string fix;
};

std::vector<Finding> diagnose(const Examination& exam);
/// What has done no harm yet, and so leaves the node healthy.
std::vector<Finding> warnings_about(const Examination& exam);

}  // namespace dbdcm::icpctl
