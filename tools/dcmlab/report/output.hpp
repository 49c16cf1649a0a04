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
  /// Each gets the form that its extension names.
  std::vector<std::string> files;
  /// No progress.
  bool quiet = false;
};

/// Whether one of the files is an HTML page.
bool has_page(const OutputOptions& options);

/// Finds a file that could not be written, before the work that would be lost. It changes none.
std::optional<Error> check_output(const OutputOptions& options, const std::string& input_file);

/// The same for a file that is no report, and its writing.
std::optional<Error> check_savable(const std::string& file, const std::string& input_file);
std::optional<Error> save_text(const std::string& file, std::string_view text);

/// Writes to standard output and the files, with notes and problems on standard error. Returns
/// whether all was written.
bool publish(const Report& report, const OutputOptions& options);

/// A line on standard error.
void complain(std::string_view message);

}  // namespace dbdcm::lab
