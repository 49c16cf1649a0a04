#include "tools/dcmlab/fleet/checks.hpp"

#include <filesystem>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/text.hpp"
#include "tools/dcmlab/compare/prepare.hpp"
#include "tools/dcmlab/compare/programs.hpp"
#include "tools/dcmlab/report/hardware.hpp"

namespace dbdcm::lab::fleet {
namespace {

std::string shown_size(std::uint64_t bytes) {
  return format_cell(number(bytes), Unit::bytes);
}

template <class Value>
void drop_repeats(std::vector<Value>& values) {
  for (Value& value : std::exchange(values, {})) {
    if (std::ranges::count(values, value) == 0) values.push_back(std::move(value));
  }
}

std::optional<Error> settle_squid(Options& options) {
  const auto squid = find_squid(options.node.squid);
  if (!squid) return squid.error();
  options.node.squid = *squid;
  const std::uint64_t needed = options.file_size * (options.nodes + 1);
  const std::uint64_t available = available_memory().value_or(needed);
  if (needed <= available) return std::nullopt;
  return Error{fmt::format("the Squids would hold {} in memory, and {} is free", shown_size(needed),
                           shown_size(available))};
}

std::optional<Error> settle_daemon(Options& options, const std::vector<std::string>& its_modes) {
  const auto dbdcmd = find_dbdcmd(options.node.dbdcmd);
  if (!dbdcmd) return dbdcmd.error();
  options.node.dbdcmd = *dbdcmd;
  if (auto error = check_settings(its_modes, options.node)) return error;
  std::error_code error;
  const auto folder = std::filesystem::temp_directory_path(error);
  const std::uint64_t available = error ? 0 : std::filesystem::space(folder, error).available;
  if (error) return Error{"TMPDIR is no folder for the nodes' disks: " + error.message()};
  const std::uint64_t needed = options.file_size * options.nodes;
  if (needed <= available) return std::nullopt;
  return Error{fmt::format("the nodes' disks need {}, and {} has {} free; set TMPDIR",
                           shown_size(needed), folder.string(), shown_size(available))};
}

std::optional<Error> settle_modes(Options& options, std::vector<std::string>& notes) {
  if (options.modes.empty()) {
    options.modes = {"dbdcm"};
    const bool is_squid_named = !options.node.squid.empty();
    if (const auto error = settle_squid(options); error && !is_squid_named) {
      notes.push_back("real-squid and parent are left out: " + error->message);
    } else {
      options.modes.emplace_back(modes::real_squid);
      options.modes.emplace_back(parent_mode);
    }
  }
  std::vector<std::string> known = known_modes();
  std::ranges::replace(known, modes::direct, parent_mode);
  for (std::string& mode : options.modes) {
    mode = lowercase(trim(mode));
    if (std::ranges::count(known, mode) > 0) continue;
    return Error{fmt::format("--modes: there is no mode {} for a large file; there are {}",
                             quote(mode), fmt::join(known, ", "))};
  }
  drop_repeats(options.modes);
  std::vector<std::string> of_daemon = options.modes;
  if (std::erase_if(of_daemon, runs_squid) > 0) {
    if (auto error = settle_squid(options)) return error;
  }
  return of_daemon.empty() ? std::nullopt : settle_daemon(options, of_daemon);
}

/// Enough for every node, the slowed one too, to take its own copy from the origin several times.
Duration usual_time_limit(const Options& options) {
  const std::uint64_t rate = std::min(options.link_rate, options.origin_rate.value());
  const std::uint64_t copies = 4 * (options.nodes + slow_link_factor);
  const std::uint64_t seconds = options.file_size * 8 * copies / rate;
  return std::min<Seconds>(30s + Seconds{static_cast<Seconds::rep>(seconds)}, 24h);
}

}  // namespace

std::optional<Error> settle_options(Options& options, std::vector<std::string>& notes) {
  if (options.nodes < 2) return Error{"--nodes: a large file needs at least 2 nodes"};
  if (auto error = check_output(options.output, "")) return error;
  if (options.scenarios.empty()) {
    for (std::size_t i = 0; i < scenario_names.words.size(); ++i) {
      options.scenarios.push_back(static_cast<Scenario>(i));
    }
  }
  drop_repeats(options.scenarios);
  if (!options.origin_rate) options.origin_rate = options.link_rate;
  if (!options.time_limit) options.time_limit = usual_time_limit(options);
  if (auto error = settle_modes(options, notes)) return error;
  if (options.log_folder.empty()) return std::nullopt;
  std::error_code error;
  std::filesystem::create_directories(options.log_folder, error);
  if (!error) return std::nullopt;
  return Error{fmt::format("--keep-logs: cannot make {}: {}", options.log_folder, error.message())};
}

}  // namespace dbdcm::lab::fleet
