#include "tools/dcmlab/report/output.hpp"

#include <algorithm>
#include <filesystem>

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include "base/text.hpp"
#include "net/descriptor.hpp"
#include "tools/dcmlab/report/writers.hpp"

namespace dbdcm::lab {
namespace {

namespace fs = std::filesystem;

using Writer = std::string (*)(const Report&);

Writer writer_for(const fs::path& file) {
  const std::string extension = lowercase(file.extension().string());
  if (extension == ".html" || extension == ".htm") return to_html;
  if (extension == ".json") return to_json;
  if (extension == ".csv") return to_csv;
  return extension == ".txt" ? to_text : nullptr;
}

std::optional<std::string> why_unwritable(const fs::path& file, const fs::path& input) {
  std::error_code ignored;

  if (fs::is_directory(file, ignored)) return "it is a directory";
  if (fs::equivalent(file, input, ignored)) return "it is the input";
  const fs::path written = fs::exists(file, ignored) ? file : file.parent_path() / ".";
  if (::access(written.c_str(), W_OK) != 0) return net::last_error().message();
  return std::nullopt;
}

std::error_code write_file(const std::string& file, std::string_view text) {
  const net::Descriptor out{::open(file.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666)};
  return out ? net::write_fully(out.get(), text) : net::last_error();
}

}  // namespace

bool has_page(const OutputOptions& options) {
  return std::ranges::any_of(options.files,
                             [](const std::string& file) { return writer_for(file) == to_html; });
}

std::optional<Error> check_output(const OutputOptions& options, const std::string& input_file) {
  for (const std::string& file : options.files) {
    if (!writer_for(file)) {
      return Error{
          fmt::format("cannot write {}: its name must end in .html, .json, .csv or .txt", file)};
    }
    if (auto error = check_savable(file, input_file)) return error;
  }
  return std::nullopt;
}

std::optional<Error> check_savable(const std::string& file, const std::string& input_file) {
  const auto cause = why_unwritable(file, input_file == "-" ? "/dev/stdin" : input_file);
  if (!cause) return std::nullopt;
  return Error{fmt::format("cannot write {}: {}", file, *cause)};
}

std::optional<Error> save_text(const std::string& file, std::string_view text) {
  const std::error_code error = write_file(file, text);
  if (!error) return std::nullopt;
  return Error{fmt::format("cannot write {}: {}", file, error.message())};
}

bool publish(const Report& report, const OutputOptions& options) {
  bool written = true;
  const auto note = [&written](std::string_view name, std::error_code error) {
    if (!error) return;
    print_error(fmt::format("cannot write {}: {}", name, error.message()));
    written = false;
  };
  // Files come first, since a closed pipe ends the program.
  for (const std::string& file : options.files) {
    note(file, write_file(file, writer_for(file)(report)));
  }
  const Writer for_programs = options.json ? to_json : to_csv;
  const Writer writer = options.json || options.csv ? for_programs : to_text;
  note("to standard output", net::write_fully(STDOUT_FILENO, writer(report)));
  for (const std::string& text : report.notes) print_error("note: " + text);
  for (const std::string& text : report.problems) print_error(text);
  return written;
}

void print_error(std::string_view message) {
  std::ignore = net::write_fully(STDERR_FILENO, fmt::format("dcmlab: {}\n", printable(message)));
}

}  // namespace dbdcm::lab
