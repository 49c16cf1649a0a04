#pragma once

#include <charconv>
#include <cmath>

#include <CLI/CLI.hpp>
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/names.hpp"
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

inline WordReader<double> real_reader(double least, double most, bool is_whole = false) {
  const auto parse = [=](std::string_view word) -> std::optional<double> {
    double number = 0;
    const auto [end, error] = std::from_chars(word.begin(), word.end(), number);
    const bool fits =
        error == std::errc{} && end == word.end() && number >= least && number <= most;
    return fits && (!is_whole || number == std::floor(number)) ? std::optional{number}
                                                               : std::nullopt;
  };
  return {
      .parse = parse,
      .expected = fmt::format("a {}number from {} to {}", is_whole ? "whole " : "", least, most)};
}

/// Unlike the times of a configuration, these keep the fraction in "0.2ms".
inline WordReader<Duration> fine_time_reader(Millis least, Millis most) {
  const auto parse = [=](std::string_view word) -> std::optional<Duration> {
    double number = 0;
    const auto [end, error] =
        std::from_chars(word.begin(), word.end(), number, std::chars_format::fixed);
    const auto unit = parse_duration("1" + std::string{end, word.end()});
    if (error != std::errc{} || !parse_duration(word)) return std::nullopt;
    const auto time = unit.value_or(0ms) * number;
    if (time < least || time > most) return std::nullopt;
    return std::chrono::round<Duration>(time);
  };
  return {.parse = parse,
          .expected = fmt::format("a time with its unit, from {} to {}", format_duration(least),
                                  format_duration(most))};
}

inline WordReader<std::uint64_t> size_reader(std::uint64_t least, std::uint64_t most) {
  const auto parse = [=](std::string_view word) {
    const auto size = parse_size(word);
    return size >= least && size <= most ? size : std::nullopt;
  };
  return {.parse = parse,
          .expected = fmt::format("a size with its unit, from {} to {}", format_size(least),
                                  format_size(most))};
}

template <class Enum, std::size_t Count>
WordReader<Enum> name_reader(const Names<Enum, Count>& names) {
  return {.parse = [names](std::string_view word) { return names.find(word); },
          .expected = fmt::format("one of {}", fmt::join(names.words, ", "))};
}

/// `Target` is the enum, or an optional one.
template <class Target, class Enum, std::size_t Count>
CLI::Option* add_name_option(CLI::App& app, const std::string& name, Target& value,
                             const Names<Enum, Count>& names, const std::string& help) {
  const std::optional<Enum> usual = value;
  return add_read_option(app, name, value,
                         fmt::format("{}: {}", help, fmt::join(names.words, ", ")),
                         name_reader(names))
      ->type_name("NAME")
      ->default_str(usual ? std::string{names[*usual]} : "");
}

template <class Enum, std::size_t Count>
CLI::Option* add_name_list(CLI::App& app, const std::string& name, std::vector<Enum>& values,
                           const Names<Enum, Count>& names, const std::string& help) {
  return add_read_list(app, name, values, fmt::format("{}: {}", help, fmt::join(names.words, ", ")),
                       name_reader(names))
      ->type_name("NAME,...");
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
  return add_read_option(app, name, value, help, real_reader(least, most))
      ->type_name("NUMBER")
      ->default_str(fmt::format("{}", value));
}

}  // namespace dbdcm
