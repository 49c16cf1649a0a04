#pragma once

#include "base/result.hpp"
#include "base/units.hpp"
#include "tools/dcmlab/report/report.hpp"

// `dcmlab sim --large-file`: every node wants the same file at once, over links of limited
// bandwidth.
namespace dbdcm::lab {

struct LargeFileSimOptions {
  std::uint64_t file_size = 0;
  std::vector<std::uint32_t> nodes;
  /// Rates are in bits a second. The origin's is that of the other links unless it is given.
  std::uint64_t link_rate = 100'000'000;
  std::optional<std::uint64_t> origin_rate;
  /// The shares of the nodes that have a tenth of the bandwidth, and that fail on the way.
  double slow = 0;
  double dying = 0;
  double loss = 0;
  std::uint64_t seed = 1;
};

Result<Report> report_large_file_sim(const LargeFileSimOptions& options, bool quiet);

}  // namespace dbdcm::lab
