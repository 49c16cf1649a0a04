#pragma once

#include <optional>
#include <string>
#include <vector>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/address.hpp"
#include "base/names.hpp"
#include "base/units.hpp"
#include "protocol/http/url.hpp"

// The kinds of value that a setting can have. Each says what it expects, reads it, and writes it
// back as TOML.
namespace dbdcm::config {

/// A TOML value as text, so that 3128 and "3128" read alike.
struct Value {
  std::optional<std::string> scalar;
  std::optional<std::vector<std::string>> list;
};

struct Flag {
  static std::string expected() { return "true or false"; }
  static std::optional<bool> read(std::string_view text) {
    return names<bool>("false", "true").find(text);
  }
  static std::string write(bool value) { return value ? "true" : "false"; }
};

template <class T>
struct Whole {
  T least;
  T most;

  std::string expected() const { return fmt::format("a whole number from {} to {}", least, most); }
  std::optional<T> read(std::string_view text) const {
    const auto number = parse_decimal(text);
    if (!number || *number < least || *number > most) return std::nullopt;
    return static_cast<T>(*number);
  }
  static std::string write(T value) { return std::to_string(value); }
};

inline constexpr Whole<std::uint16_t> port{.least = 1, .most = UINT16_MAX};

struct Size {
  std::uint64_t least;
  std::uint64_t most;

  std::string expected() const {
    return fmt::format(R"(a size with its unit, from "{}" to "{}")", format_size(least),
                       format_size(most));
  }
  std::optional<std::uint64_t> read(std::string_view text) const {
    const auto size = parse_size(text);
    return size >= least && size <= most ? size : std::nullopt;
  }
  static std::string write(std::uint64_t value) { return quote(format_size(value)); }
};

struct Time {
  Millis least;
  Millis most;

  std::string expected() const {
    return fmt::format(R"(a time with its unit, from "{}" to "{}")", format_duration(least),
                       format_duration(most));
  }
  std::optional<Millis> read(std::string_view text) const {
    const auto time = parse_duration(text);
    return time >= least && time <= most ? time : std::nullopt;
  }
  static std::string write(Millis value) { return quote(format_duration(value)); }
};

template <class Enum, std::size_t Count>
struct OneOf {
  Names<Enum, Count> choices;

  std::string expected() const {
    return fmt::format(R"(one of "{}")", fmt::join(choices.words, R"(", ")"));
  }
  std::optional<Enum> read(std::string_view text) const { return choices.find(text); }
  std::string write(Enum value) const { return quote(choices[value]); }
};
template <class Enum, std::size_t Count>
OneOf(Names<Enum, Count>) -> OneOf<Enum, Count>;

/// Anything that is written in quotes and has a function to parse it.
template <class T>
struct Parsed {
  std::string_view description;
  std::optional<T> (*read)(std::string_view);

  std::string expected() const { return std::string{description}; }
  static std::string write(const T& value) {
    if constexpr (std::is_same_v<T, std::string>) {
      return quote(value);
    } else if constexpr (std::is_same_v<T, http::Url>) {
      return quote(value.path() == "/" ? value.origin() : value.text());
    } else {
      return quote(value.text());
    }
  }
};

/// A value, or a special word such as "off".
template <class Kind, class T>
struct OrWord {
  Kind kind;
  std::string_view word;
  T meaning;

  std::string expected() const { return fmt::format(R"({}, or "{}")", kind.expected(), word); }
  std::optional<T> read(std::string_view text) const {
    if (equals_ignoring_case(text, word)) return std::optional<T>{std::in_place, meaning};
    const auto value = kind.read(text);
    return value ? std::optional<T>{std::in_place, *value} : std::nullopt;
  }
  std::string write(const T& value) const {
    if (value == meaning) return quote(word);
    if constexpr (std::is_integral_v<T>) {
      return kind.write(value);
    } else {
      return value ? kind.write(*value) : quote(word);
    }
  }
};

template <class T>
constexpr OrWord<Parsed<T>, std::optional<T>> or_off(Parsed<T> kind) {
  return {.kind = kind, .word = "off", .meaning = std::nullopt};
}

/// An optional value: leaving the key out differs from every value that it can have.
template <class Kind>
struct Optional {
  Kind kind;

  std::string expected() const { return kind.expected(); }
  auto read(std::string_view text) const { return kind.read(text); }
  template <class T>
  std::string write(const std::optional<T>& value) const {
    return value ? kind.write(*value) : "";
  }
};
template <class Kind>
Optional(Kind) -> Optional<Kind>;

template <class Kind>
struct ListOf {
  Kind element;

  std::string expected() const { return "a list in [ ], each " + element.expected(); }
  template <class T>
  std::string write(const std::vector<T>& values) const {
    std::vector<std::string> texts;
    texts.reserve(values.size());
    for (const T& value : values) texts.push_back(element.write(value));
    return fmt::format("[{}]", fmt::join(texts, ", "));
  }
};
template <class Kind>
ListOf(Kind) -> ListOf<Kind>;

template <class Kind, class T>
bool read_into(T& field, const Kind& kind, const Value& value) {
  auto result = value.scalar ? kind.read(trim(*value.scalar)) : std::nullopt;
  // NOLINTNEXTLINE(bugprone-optional-value-conversion): only some fields are optional
  if (result) field = std::move(*result);
  return result.has_value();
}

/// A lone value counts as a list of one.
template <class Kind, class T>
bool read_into(std::vector<T>& field, const ListOf<Kind>& kind, const Value& value) {
  const auto texts = value.scalar ? std::optional{std::vector{*value.scalar}} : value.list;
  field.clear();
  return texts && std::ranges::all_of(*texts, [&](const std::string& text) {
           return read_into(field.emplace_back(), kind.element, Value{.scalar = text});
         });
}

}  // namespace dbdcm::config
