#pragma once

#include <span>
#include <vector>

#include "base/result.hpp"
#include "base/time.hpp"
#include "tools/dcmlab/model/parameter.hpp"
#include "tools/dcmlab/model/queue.hpp"
#include "tools/dcmlab/model/scale.hpp"

// `dcmlab model scale` and `dcmlab model queue`.
namespace dbdcm::lab {

struct ScaleOptions {
  /// By default the paper's city, state and west coast.
  std::vector<double> clients{5e5, 5e6, 5e7};
  ChangeRate change = ChangeRate::mid_slow;
  std::vector<Duration> distances{50ms, 100ms, 500ms};
  Overrides<ScaleModel> overrides;
};

std::span<const Parameter<ScaleModel>> scale_parameters();
Result<Report> report_scale(const ScaleOptions& options);

struct QueueOptions {
  Hardware hardware = Hardware::paper;
  std::optional<MissEnd> miss_end;
  Overrides<QueueModel> overrides;
};

std::span<const Parameter<QueueModel>> queue_parameters();
Result<Report> report_queue(const QueueOptions& options);

}  // namespace dbdcm::lab
