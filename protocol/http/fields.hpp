#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <ranges>
#include <string>
#include <string_view>
#include <vector>

namespace dbdcm::http {

struct Field {
  std::string_view name;
  std::string_view value;
};

/// A header section in its order of arrival. It is kept as it goes on the wire, so sending a stored
/// response serialises nothing. Any change invalidates the views handed out.
class Fields {
 public:
  /// Neither argument may point into this object.
  void add(std::string_view name, std::string_view value);
  void set(std::string_view name, std::string_view value);
  void append(const Fields& others);
  void remove(std::string_view name);
  void clear();
  void shrink_to_fit();

  /// Removes the fields for which `leaves` is true, and returns them.
  template <class Predicate>
  Fields extract_if(Predicate leaves) {
    Fields taken;
    if (std::ranges::none_of(all(), leaves)) return taken;
    Fields kept;
    kept.text_.reserve(text_.size());
    kept.spans_.reserve(spans_.size());
    for (const Field field : all()) (leaves(field) ? taken : kept).add(field.name, field.value);
    *this = std::move(kept);
    return taken;
  }

  std::optional<std::string_view> first(std::string_view name) const;
  bool has(std::string_view name) const { return first(name).has_value(); }
  std::size_t count(std::string_view name) const;
  /// The members of a comma-separated field, over all its lines (RFC 9110 §5.6.1).
  std::vector<std::string_view> list(std::string_view name) const;
  bool lists(std::string_view name, std::string_view token) const;

  std::size_t size() const { return spans_.size(); }
  /// Every line with its CRLF, without the empty line that ends a head.
  std::string_view wire() const { return text_; }
  std::size_t heap_bytes() const;

 private:
  struct Span {
    std::uint32_t at;
    std::uint32_t name_size;
    std::uint32_t value_size;
  };

  struct ToField {
    const char* text;
    Field operator()(const Span& span) const {
      return {.name = {text + span.at, span.name_size},
              .value = {text + span.at + span.name_size + 2, span.value_size}};
    }
  };

 public:
  using View = std::ranges::transform_view<std::ranges::ref_view<const std::vector<Span>>, ToField>;
  View all() const { return View{spans_, ToField{text_.data()}}; }

 private:
  std::string text_;
  std::vector<Span> spans_;
};

/// Whether `name` is one of `names`, whatever its case.
bool is_one_of(std::string_view name, std::initializer_list<std::string_view> names);

}  // namespace dbdcm::http
