#pragma once

#include <charconv>

#include <CLI/CLI.hpp>
#include <fmt/format.h>

#include "base/text.hpp"
#include "base/units.hpp"

// Command-line options whose values have units or bounds.
namespace dbdcm {

/// How one word is read, and what to say if it cannot be.
template <class T>
struct WordReader {
  std::function<std::optional<T>(std::string_view)> parse;
  std::string expected;

  T read(const std::string& option, const std::string& word) const {
    const auto value = parse(trim(word));
    if (!value) throw CLI::ValidationError{option, "expected " + expected};
    return *value;
  }
};

template <class T, class Target>
CLI::Option* add_read_option(CLI::App& app, const std::string& name, Target& target,
                             const std::string& help, const WordReader<T>& reader) {
  const auto set = [&target, name, reader](const std::string& word) {
    target = reader.read(name, word);
  };
  return app.add_option_function<std::string>(name, set, help);
}

/// Takes values with commas between them.
template <class T>
CLI::Option* add_read_list(CLI::App& app, const std::string& name, std::vector<T>& target,
                           const std::string& help, const WordReader<T>& reader) {
  const auto set = [&target, name, reader](const std::vector<std::string>& words) {
    target.clear();
    for (const std::string& word : words) target.push_back(reader.read(name, word));
  };
  return app.add_option_function<std::vector<std::string>>(name, set, help)->delimiter(',');
}

template <class T>
WordReader<T> unit_reader(std::optional<T> (*parse)(std::string_view), const std::string& example) {
  return {.parse = parse, .expected = "a number with its unit, such as " + example};
}

/// Decimal only: CLI11 would read 010 as eight.
inline WordReader<std::uint32_t> count_reader(std::uint32_t least, std::uint32_t most) {
  const auto parse = [least, most](std::string_view word) -> std::optional<std::uint32_t> {
    const auto value = parse_decimal(word);
    if (!value || *value < least || *value > most) return std::nullopt;
    return static_cast<std::uint32_t>(*value);
  };
  return {.parse = parse, .expected = fmt::format("a whole number from {} to {}", least, most)};
}

inline CLI::Option* add_time_option(CLI::App& app, const std::string& name, Millis& value,
                                    const std::string& help) {
  const std::string shown = format_duration(value);
  return add_read_option(app, name, value, help, unit_reader(parse_duration, shown))
      ->type_name("AMOUNT")
      ->default_str(shown);
}

inline CLI::Option* add_size_option(CLI::App& app, const std::string& name, std::uint64_t& value,
                                    const std::string& help) {
  const std::string shown = format_size(value);
  return add_read_option(app, name, value, help, unit_reader(parse_size, shown))
      ->type_name("AMOUNT")
      ->default_str(shown);
}

inline CLI::Option* add_size_list(CLI::App& app, const std::string& name,
                                  std::vector<std::uint64_t>& values, const std::string& help) {
  const std::string shown = format_size(values.at(0));
  return add_read_list(app, name, values, help, unit_reader(parse_size, shown))
      ->type_name("AMOUNT,...")
      ->default_str(shown);
}

/// `Target` is std::uint32_t, or an optional one.
template <class Target>
CLI::Option* add_count_option(CLI::App& app, const std::string& name, Target& value,
                              std::uint32_t least, std::uint32_t most, const std::string& help) {
  const std::optional<std::uint32_t> usual = value;
  return add_read_option(app, name, value, help, count_reader(least, most))
      ->type_name("N")
      ->default_str(usual ? std::to_string(*usual) : "");
}

inline CLI::Option* add_count_list(CLI::App& app, const std::string& name,
                                   std::vector<std::uint32_t>& values, std::uint32_t least,
                                   std::uint32_t most, const std::string& help) {
  return add_read_list(app, name, values, help, count_reader(least, most))
      ->type_name("N,...")
      ->default_str(fmt::format("{}", fmt::join(values, ",")));
}

inline CLI::Option* add_real_option(CLI::App& app, const std::string& name, double& value,
                                    double least, double most, const std::string& help) {
  const auto parse = [least, most](std::string_view word) -> std::optional<double> {
    double number = 0;
    const auto [end, error] = std::from_chars(word.begin(), word.end(), number);
    const bool fits =
        error == std::errc{} && end == word.end() && number >= least && number <= most;
    return fits ? std::optional{number} : std::nullopt;
  };
  const WordReader<double> reader{.parse = parse,
                                  .expected = fmt::format("a number from {} to {}", least, most)};
  return add_read_option(app, name, value, help, reader)
      ->type_name("NUMBER")
      ->default_str(fmt::format("{}", value));
}

}  // namespace dbdcm
