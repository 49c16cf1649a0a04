#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include <fmt/format.h>

#include "base/result.hpp"

// Messages for the operator, on standard error. A thread of their own writes them.
namespace dbdcm::log {

enum class Level : std::uint8_t { info, warning, error };

/// The message is kept to one line, and any URL in it loses its password and its query.
void write(Level level, std::string_view message);

/// Makes standard error this file. Calling it again opens the file afresh.
std::optional<Error> send_to(const std::string& path);

template <class... Args>
void info(fmt::format_string<Args...> format, Args&&... args) {
  write(Level::info, fmt::format(format, std::forward<Args>(args)...));
}

template <class... Args>
void warning(fmt::format_string<Args...> format, Args&&... args) {
  write(Level::warning, fmt::format(format, std::forward<Args>(args)...));
}

template <class... Args>
void error(fmt::format_string<Args...> format, Args&&... args) {
  write(Level::error, fmt::format(format, std::forward<Args>(args)...));
}

}  // namespace dbdcm::log
