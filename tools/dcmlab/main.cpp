#include <fmt/format.h>

#include "tools/dcmlab/command_line/compare.hpp"
#include "tools/dcmlab/command_line/fleet.hpp"
#include "tools/dcmlab/command_line/model.hpp"
#include "tools/dcmlab/command_line/plan.hpp"
#include "tools/dcmlab/command_line/sim.hpp"
#include "tools/dcmlab/command_line/sim_large_file.hpp"
#include "tools/dcmlab/compare/compare.hpp"
#include "tools/dcmlab/fleet/fleet.hpp"

namespace {

using namespace dbdcm;
using namespace dbdcm::lab;

std::string as_typed(std::span<char*> arguments) {
  std::string command = "dcmlab";
  for (const std::string_view word : arguments.subspan(1)) {
    const bool plain = !word.empty() && std::ranges::all_of(word, [](char c) {
      return is_alpha(c) || is_digit(c) || std::string_view{"-_.,:=/"}.find(c) != std::string::npos;
    });
    std::string quoted;
    for (const char c : word) quoted += c == '\'' ? R"('\'')" : std::string{c};
    command += plain ? " " + quoted : " '" + quoted + "'";
  }
  return command;
}

/// CLI11 would list beside each option all those that it excludes.
class ShortHelp : public CLI::Formatter {
 public:
  std::string make_option_opts(const CLI::Option* option) const override {
    if (option->get_expected_max() == 0) return {};
    // CLI11 appends a colon to the type name of an option that has a check.
    std::string type = " " + option->get_type_name();
    if (type.ends_with(':')) type.pop_back();
    return type;
  }
  std::string make_option_desc(const CLI::Option* option) const override {
    const std::string usual = option->get_default_str();
    return option->get_description() + (usual.empty() ? "" : " [" + usual + "]");
  }
};

class CommandLine {
 public:
  explicit CommandLine(std::string typed) : typed_{std::move(typed)} {
    app_.set_version_flag("--version", "dcmlab " DBDCM_VERSION);
    app_.require_subcommand(1);
    app_.formatter(std::make_shared<ShortHelp>());
    app_.get_formatter()->column_width(34);

    add_advise_options(
        command(app_, "advise", "Say from a log whether cooperation would pay, and how",
                [this] {
                  return produce(advice_.workload.trace, advice_.save,
                                 [this] { return report_advice(advice_, output_.quiet); });
                }),
        advice_, output_);
    add_compare();
    add_sim();
    add_plan_options(command(app_, "plan", "Compare algorithms that decide which cache holds what",
                             [this] {
                               return produce(plan_.workload.trace, plan_.save,
                                              [this] { return report_plan(plan_, output_.quiet); });
                             }),
                     plan_, output_);

    CLI::App& model = *app_.add_subcommand("model", "Work out a model of caching at a large scale");
    model.require_subcommand(1);
    add_scale_options(
        command(model, "scale", "Hit rate and latency by population, and four schemes compared",
                [this] { return produce("", "", [this] { return report_scale(scale_); }); }),
        scale_, output_);
    add_queue_options(
        command(model, "queue",
                "Latency and saturation of Squid, Berkeley and dbDCM, as M/G/1 queues",
                [this] { return produce("", "", [this] { return report_queue(queue_); }); }),
        queue_, output_);

    CLI::App& generating =
        command(app_, "generate", "Print a Zipf workload as an access log", [this] {
          const auto error = write_log(generated_, base_url_);
          return error ? fail(*error, exit_failed) : 0;
        });
    add_zipf_log_options(generating, generated_, nullptr);
    generating.add_option("--base", base_url_, "The server in its URLs")
        ->type_name("URL")
        ->capture_default_str();
    add_origin_options(
        command(app_, "origin", "Serve a cacheable object at every path, until interrupted",
                [this] { return fail(run_origin(origin_), exit_failed); }),
        origin_);
  }

  int run(int argc, char** argv) {
    try {
      app_.parse(argc, argv);
    } catch (const CLI::ParseError& error) {
      return app_.exit(error) == 0 ? 0 : exit_refused;
    }
    return action_();
  }

 private:
  void add_compare() {
    CLI::App& sub = *app_.add_subcommand(
        "compare", "Replay one workload against real caches in several modes, and compare them");
    add_compare_options(sub, comparison_);
    add_large_file_options(sub, large_file_);
    sub.callback([this, &sub] {
      comparison_.command = large_file_.command = typed_;
      action_ = [this] { return compare(std::move(comparison_)); };
      if (large_file_.file_size == 0) return;
      large_file_ = with_shared_options(std::move(large_file_), comparison_, sub);
      action_ = [this] { return fleet::compare_large_file(std::move(large_file_)); };
    });
  }

  void add_sim() {
    CLI::App& sub = command(
        app_, "sim", "Replay a workload through the daemon's own logic, in virtual time", [this] {
          if (simulated_file_.file_size == 0) {
            return produce(simulation_.workload.trace, "",
                           [this] { return report_sim(simulation_, output_.quiet); });
          }
          simulated_file_.nodes = simulation_.nodes;
          simulated_file_.loss = simulation_.loss;
          simulated_file_.seed = simulation_.workload.seed;
          return produce("", "",
                         [this] { return report_large_file_sim(simulated_file_, output_.quiet); });
        });
    add_sim_options(sub, simulation_, output_);
    add_large_file_sim_options(sub, simulated_file_);
  }

  CLI::App& command(CLI::App& parent, const char* name, const char* help,
                    std::function<int()> action) {
    return *parent.add_subcommand(name, help)->callback([this, action = std::move(action)] {
      action_ = action;
    });
  }

  static int fail(const Error& error, int status) {
    print_error(error.message);
    return status;
  }

  /// `saved` is a file that the work writes beside the report.
  int produce(const std::string& input, const std::string& saved,
              const std::function<Result<Report>()>& work) {
    auto error = check_output(output_, input);
    if (!error && !saved.empty()) error = check_savable(saved, input);
    if (std::ranges::count(output_.files, saved) > 0)
      error = Error{"--save and --output name the same file"};
    simulation_.curves = simulation_.curves || has_page(output_);
    auto report = error ? *error : work();
    if (!report) return fail(report.error(), exit_refused);
    report->command = typed_;
    return publish(*report, output_) && report->problems.empty() ? 0 : exit_failed;
  }

  CLI::App app_{"Experiments with cooperative caches.", "dcmlab"};
  std::string typed_;
  std::function<int()> action_;
  OutputOptions output_;
  AdviseOptions advice_;
  CompareOptions comparison_;
  fleet::Options large_file_;
  SimOptions simulation_;
  LargeFileSimOptions simulated_file_;
  PlanOptions plan_;
  ScaleOptions scale_;
  QueueOptions queue_;
  TraceOptions generated_;
  std::string base_url_ = "http://127.0.0.1:8000";
  OriginOptions origin_;
};

}  // namespace

int main(int argc, char** argv) try {
  return CommandLine{as_typed({argv, static_cast<std::size_t>(argc)})}.run(argc, argv);
} catch (const std::exception& error) {
  std::cerr << "dcmlab: " << error.what() << '\n';
  return exit_failed;
}
