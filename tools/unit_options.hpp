#pragma once

#include <CLI/CLI.hpp>

#include "base/units.hpp"

// Command-line options whose values have units.
namespace dbdcm {

template <class T>
void add_unit_option(CLI::App& app, const std::string& name, T& value, const std::string& help,
                     std::optional<T> (*parse)(std::string_view), const std::string& shown) {
  const auto read = [&value, name, parse, shown](const std::string& text) {
    const auto parsed = parse(text);
    if (!parsed) {
      throw CLI::ValidationError{name, "expected a number with its unit, such as " + shown};
    }
    value = *parsed;
  };
  app.add_option_function<std::string>(name, read, help)->type_name("AMOUNT")->default_str(shown);
}

inline void add_time_option(CLI::App& app, const std::string& name, Millis& value,
                            const std::string& help) {
  add_unit_option(app, name, value, help, parse_duration, format_duration(value));
}

inline void add_size_option(CLI::App& app, const std::string& name, std::uint64_t& value,
                            const std::string& help) {
  add_unit_option(app, name, value, help, parse_size, format_size(value));
}

}  // namespace dbdcm
