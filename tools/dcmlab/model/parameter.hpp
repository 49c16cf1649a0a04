#pragma once

#include <algorithm>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "tools/dcmlab/report/building.hpp"

namespace dbdcm::lab {

/// One number of a model, declared once for its option and for the report.
template <class Model>
struct Parameter {
  enum class Kind : std::uint8_t { count, number, seconds };

  const char* option;
  double Model::* member;
  Kind kind;
  double least;
  double most;
  const char* help;
};

/// What the user has set, to go on top of a preset.
template <class Model>
using Overrides = std::vector<std::pair<double Model::*, double>>;

template <class Model>
void add_parameter_facts(Report& report, const Model& model,
                         std::span<const Parameter<Model>> parameters) {
  using Kind = Parameter<Model>::Kind;
  for (const Parameter<Model>& parameter : parameters) {
    std::string key = parameter.option;
    std::string label = parameter.option;
    std::ranges::replace(key, '-', '_');
    std::ranges::replace(label, '-', ' ');
    const double value = model.*parameter.member;
    const bool is_time = parameter.kind == Kind::seconds;
    if (is_time) key += "_s";
    Unit unit = parameter.kind == Kind::count ? Unit::count : Unit::plain;
    if (is_time) unit = Unit::seconds;
    report.facts.push_back(named_number(key, label, unit, value));
  }
}

}  // namespace dbdcm::lab
