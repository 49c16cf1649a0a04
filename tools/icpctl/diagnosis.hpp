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

}  // namespace dbdcm::icpctl
