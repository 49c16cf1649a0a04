#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tools/dcmlab/plan/experiment.hpp"
#include "tools/dcmlab/report/output.hpp"

namespace dbdcm::lab {

inline constexpr std::uint32_t most_planned_caches = 10'000;

struct PlanOptions {
  /// Every combination of these is run. A list that is empty has the paper's value.
  std::vector<double> levels;
  std::vector<double> degree;
  std::vector<double> growth;
  std::vector<double> cache_percent;
  std::vector<double> idle;
  std::vector<double> sharing;
  /// One level of so many caches, in place of `levels` and `degree`.
  std::optional<std::uint32_t> nodes;
  /// In place of `cache_percent`.
  std::optional<std::uint32_t> cache_objects;
  std::vector<Algorithm> algorithms;

  std::uint32_t objects_per_cluster = 25;
  Pattern pattern = Pattern::uniform;

  /// Without a log, only its requests and its seed count.
  TraceOptions workload;
  std::vector<Duration> epochs;
  std::vector<Predictor> predictors{Predictor::ideal, Predictor::damped};
  double damping = 0.5;
  /// The file for the placement of the whole log, and the algorithm that computes it.
  std::string save;
  Algorithm placer = Algorithm::greedy_place;
};

/// `dcmlab plan`.
Result<Report> report_plan(PlanOptions options, bool quiet);

}  // namespace dbdcm::lab
