#pragma once

#include "tools/dcmlab/command_line/shared.hpp"
#include "tools/dcmlab/model/models.hpp"

namespace dbdcm::lab {

template <class Model>
void add_parameters(CLI::App& app, std::span<const Parameter<Model>> parameters,
                    Overrides<Model>& overrides) {
  using Kind = Parameter<Model>::Kind;
  app.option_defaults()->group("Parameters");
  for (const Parameter<Model>& parameter : parameters) {
    const std::string name = fmt::format("--{}", parameter.option);
    const bool is_time = parameter.kind == Kind::seconds;
    const auto millis = [](double seconds) { return Millis{std::llround(seconds * 1000)}; };
    const auto set = [=, &overrides](const std::string& word) {
      const double value =
          is_time
              ? fine_time_reader(millis(parameter.least), millis(parameter.most)).read(name, word) /
                    std::chrono::duration<double>{1}
              : real_reader(parameter.least, parameter.most, parameter.kind == Kind::count)
                    .read(name, word);
      overrides.emplace_back(parameter.member, value);
    };
    const double usual = Model{}.*parameter.member;
    app.add_option_function<std::string>(name, set, parameter.help)
        ->type_name(is_time ? "AMOUNT" : "NUMBER")
        ->default_str(is_time ? format_duration(millis(usual)) : fmt::format("{}", usual));
  }
}

inline void add_scale_options(CLI::App& app, ScaleOptions& options, OutputOptions& output) {
  add_read_list(app, "--clients", options.clients, "The population. The first is the one summed up",
                real_reader(1, 1e12, true))
      ->type_name("N,...")
      ->default_str("500000,5000000,50000000");
  add_name_option(app, "--change", options.change, change_rate_names, "How fast objects change");
  add_parameters(app, scale_parameters(), options.overrides);
  add_read_list(app, "--distances", options.distances,
                "The time of a transfer between caches, for each level of the hierarchy",
                fine_time_reader(0ms, 1h))
      ->type_name("AMOUNT,...")
      ->default_str("50ms,100ms,500ms");
  add_output_options(app, output);
}

inline void add_queue_options(CLI::App& app, QueueOptions& options, OutputOptions& output) {
  add_name_option(app, "--preset", options.hardware, hardware_names, "Whose hardware");
  add_name_option(app, "--miss-ends-at", options.miss_end, miss_end_names,
                  "When a lookup that gets only MISS ends")
      ->default_str("the preset's");
  add_parameters(app, queue_parameters(), options.overrides);
  add_output_options(app, output);
  app.footer("The defaults shown are those of the preset \"paper\".");
}

}  // namespace dbdcm::lab
