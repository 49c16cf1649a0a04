#include "protocol/http/fields.hpp"

#include "base/text.hpp"

namespace dbdcm::http {
namespace {

auto named(std::string_view name) {
  return [name](const Field& field) { return equals_ignoring_case(field.name, name); };
}

}  // namespace

void Fields::add(std::string_view name, std::string_view value) {
  spans_.push_back({.at = static_cast<std::uint32_t>(text_.size()),
                    .name_size = static_cast<std::uint32_t>(name.size()),
                    .value_size = static_cast<std::uint32_t>(value.size())});
  text_.append(name).append(": ").append(value).append("\r\n");
}

void Fields::set(std::string_view name, std::string_view value) {
  remove(name);
  add(name, value);
}

void Fields::append(const Fields& others) {
  for (const Field field : others.all()) add(field.name, field.value);
}

void Fields::remove(std::string_view name) {
  extract_if(named(name));
}

void Fields::clear() {
  text_.clear();
  spans_.clear();
}

void Fields::shrink_to_fit() {
  text_.shrink_to_fit();
  spans_.shrink_to_fit();
}

std::optional<std::string_view> Fields::first(std::string_view name) const {
  for (const Field field : all()) {
    if (equals_ignoring_case(field.name, name)) return field.value;
  }
  return std::nullopt;
}

std::size_t Fields::count(std::string_view name) const {
  return static_cast<std::size_t>(std::ranges::count_if(all(), named(name)));
}

std::vector<std::string_view> Fields::list(std::string_view name) const {
  std::vector<std::string_view> members;
  for (const Field field : all()) {
    if (!equals_ignoring_case(field.name, name)) continue;
    const auto line = split_list(field.value);
    members.insert(members.end(), line.begin(), line.end());
  }
  return members;
}

bool Fields::lists(std::string_view name, std::string_view token) const {
  return std::ranges::any_of(
      list(name), [token](std::string_view member) { return equals_ignoring_case(member, token); });
}

std::size_t Fields::heap_bytes() const {
  return text_.capacity() + (spans_.capacity() * sizeof(Span));
}

bool is_one_of(std::string_view name, std::initializer_list<std::string_view> names) {
  return std::ranges::any_of(
      names, [name](std::string_view known) { return equals_ignoring_case(known, name); });
}

}  // namespace dbdcm::http
