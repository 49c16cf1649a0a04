#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/result.hpp"
#include "tools/dcmlab/report/report.hpp"

namespace dbdcm::lab {

/// Exit statuses: the work went wrong, or was never begun.
inline constexpr int exit_failed = 1;
inline constexpr int exit_refused = 2;

struct OutputOptions {
  /// What standard output gets in place of the tables.
  bool json = false;
  bool csv = false;
  /// Files to write the report to, each in the format that its extension names.
  std::vector<std::string> files;
  /// Whether to show no progress.
  bool quiet = false;
};

/// Whether one of the files is an HTML page.
bool has_page(const OutputOptions& options);

/// Checks that the files can be written, without changing them. Call it before the work, whose
/// results would otherwise be lost.
std::optional<Error> check_output(const OutputOptions& options, const std::string& input_file);

/// These two check and write a file that is not a report.
std::optional<Error> check_savable(const std::string& file, const std::string& input_file);
std::optional<Error> save_text(const std::string& file, std::string_view text);

/// Writes to standard output and the files, with notes and problems on standard error. Returns
/// whether all was written.
bool publish(const Report& report, const OutputOptions& options);

/// Prints one line on standard error.
void print_error(std::string_view message);

}  // namespace dbdcm::lab
