#include "tools/icpctl/squid/reader.hpp"

#include <fmt/format.h>
#include <glob.h>

#include "base/text.hpp"
#include "base/text_file.hpp"

namespace dbdcm::icpctl::squid {
namespace {

namespace fs = std::filesystem;

constexpr unsigned deepest_include = 16;
constexpr std::size_t most_files = 1000;
constexpr std::size_t most_directives = 200'000;

/// A # at the start of a word begins a comment. A word that starts with a quote ends at the next.
std::vector<std::string> words_of(std::string_view line) {
  std::vector<std::string> words;
  for (line = trim(line); !line.empty() && line.front() != '#'; line = trim(line)) {
    const std::size_t closing = line.front() == '"' ? line.find('"', 1) : std::string_view::npos;
    const std::size_t end =
        line.find_first_of(" \t", closing == std::string_view::npos ? 0 : closing);
    line.remove_prefix(words.emplace_back(line.substr(0, end)).size());
  }
  return words;
}

std::vector<fs::path> matches_of(const std::string& pattern) {
  glob_t found{};
  std::vector<fs::path> paths;
  if (::glob(pattern.c_str(), 0, nullptr, &found) == 0)
    paths.assign(found.gl_pathv, found.gl_pathv + found.gl_pathc);
  ::globfree(&found);
  return paths;
}

/// Evaluates an `if` line as Squid would with a single worker.
std::optional<bool> decide(const Directive& condition) {
  if (condition.word(0) == "true" || condition.word(0) == "false")
    return condition.word(0) == "true";
  const auto number = [](std::string_view word) {
    return parse_decimal(word == "${process_number}" ? "1" : word);
  };
  const auto left = number(condition.word(0));
  const auto right = number(condition.word(2));
  return left && right && condition.word(1) == "=" ? std::optional{*left == *right} : std::nullopt;
}

class Reader {
 public:
  std::optional<Error> read(const fs::path& file, unsigned depth) {
    const auto text = read_text_file(file);
    if (!text) return text.error();
    std::vector<bool> conditions;
    std::string joined;
    unsigned number = 0;
    unsigned first_number = 0;
    // The extra line end completes a last line that ends in a backslash.
    const std::string lines = *text + '\n';
    for (Halves rest = split_once(lines, '\n'); rest.after; rest = split_once(*rest.after, '\n')) {
      const std::string_view line = trim(rest.before);
      if (++number; line.starts_with('#')) continue;
      if (joined.empty()) first_number = number;
      joined += line.substr(0, line.size() - (line.ends_with('\\') ? 1 : 0));
      if (line.ends_with('\\')) continue;
      std::vector<std::string> words = words_of(std::exchange(joined, {}));
      if (words.empty()) continue;
      Directive directive{.file = file,
                          .line = first_number,
                          .name = words.front(),
                          .words = {words.begin() + 1, words.end()}};
      if (auto error = take(std::move(directive), conditions, depth)) return error;
    }
    if (!conditions.empty()) return Error{file.string() + ": an if has no endif"};
    return std::nullopt;
  }

  std::vector<Directive> directives;

 private:
  std::optional<Error> take(Directive directive, std::vector<bool>& conditions, unsigned depth) {
    const auto error = [&](std::string_view problem) {
      return Error{fmt::format("{}: {}", directive.place(), problem)};
    };
    if (directive.name == "if") {
      const auto holds = decide(directive);
      if (!holds) return error("expected true, false or two numbers with = between them");
      conditions.push_back(*holds);
    } else if (directive.name == "else" || directive.name == "endif") {
      if (conditions.empty()) return error("there is no if before it");
      directive.name == "else" ? conditions.back().flip() : conditions.pop_back();
    } else if (std::ranges::count(conditions, false) == 0) {
      if (directive.name == "include") return include(directive, depth);
      if (directives.size() == most_directives)
        return error("there are more than 200,000 directives");
      directives.push_back(std::move(directive));
    }
    return std::nullopt;
  }

  std::optional<Error> include(const Directive& directive, unsigned depth) {
    for (const std::string& pattern : directive.words) {
      const std::vector<fs::path> files = matches_of(directive.path(pattern));
      // A missing file is an error, since skipping it could drop a rule that denies access.
      if (files.empty())
        return Error{fmt::format("{}: no file matches {}", directive.place(), quote(pattern))};
      files_ += files.size();
      if (depth == deepest_include || files_ > most_files) {
        return Error{directive.place() +
                     ": includes go more than 16 deep, or name more than 1,000 files"};
      }
      for (const fs::path& file : files) {
        if (auto error = read(file, depth + 1)) return error;
      }
    }
    return std::nullopt;
  }

  std::size_t files_ = 0;
};

}  // namespace

std::optional<std::string_view> Directive::option(std::string_view option_name) const {
  for (const std::string& each : words) {
    if (const auto [key, value] = split_once(each, '='); key == option_name && value) return value;
  }
  return std::nullopt;
}

std::string Directive::path(std::string_view text) const {
  if (text.size() > 1 && text.starts_with('"') && text.ends_with('"'))
    text = text.substr(1, text.size() - 2);
  return fs::absolute(file.parent_path() / text).lexically_normal().string();
}

std::string Directive::place() const {
  return fmt::format("{}:{}", percent_escape(file.string()), line);
}

Result<std::vector<Directive>> read_directives(const fs::path& file) {
  Reader reader;
  if (auto error = reader.read(file, 0)) return *error;
  return std::move(reader.directives);
}

Result<std::vector<std::string>> read_values(const fs::path& file) {
  const auto text = read_text_file(file);
  if (!text) return text.error();
  std::vector<std::string> values;
  for (Halves rest = split_once(*text, '\n'); rest.after; rest = split_once(*rest.after, '\n')) {
    for (std::string& word : words_of(rest.before)) values.push_back(std::move(word));
  }
  return values;
}

}  // namespace dbdcm::icpctl::squid
